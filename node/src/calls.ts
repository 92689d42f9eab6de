/** Keeps the calls on one store or snapshot in order, although they run on several threads. */
import { DrumlinError, fromAddon } from "./errors";
import type { Job } from "./native";

/** Runs a call into the addon, and gives its error the right class. */
export async function attempt<T>(call: () => T | Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (error) {
    throw fromAddon(error);
  }
}

export class Calls {
  readonly #subject: string;
  #unfinished = 0;
  /** Resolves once every write that has been called is settled. */
  #writes: Promise<void> = Promise.resolve();
  #closing?: Promise<void>;
  #whenIdle?: () => void;

  constructor(subject: "store" | "snapshot") {
    this.#subject = subject;
  }

  /** Starts a call at once. */
  async run<T>(call: () => T | Promise<T>): Promise<T> {
    if (this.#closing) {
      throw new DrumlinError("CLOSED", `the ${this.#subject} is closed`);
    }
    this.#unfinished++;
    try {
      return await call();
    } catch (error) {
      throw fromAddon(error);
    } finally {
      if (--this.#unfinished === 0) {
        this.#whenIdle?.();
      }
    }
  }

  /** Prepares a job at once, and starts it when the earlier writes are settled. */
  afterWrites(prepare: () => Job | Promise<Job>, earlier = this.#writes): Promise<string> {
    return this.run(async () => {
      const job = await prepare();
      await earlier;
      return job.start();
    });
  }

  /** The same for a job that later writes must wait for in turn. */
  async write(prepare: () => Job | Promise<Job>): Promise<string> {
    const earlier = this.#writes;
    let finish!: (when: Promise<void>) => void;
    this.#writes = new Promise((resolve) => (finish = resolve));
    try {
      // With a second listener on this promise, an error's stack would lack its caller.
      return await this.afterWrites(prepare, earlier);
    } finally {
      finish(earlier);
    }
  }

  /** Refuses any more calls, and runs `finish` once those under way have ended. */
  close(finish: () => unknown): Promise<void> {
    this.#closing ??= attempt(async () => {
      if (this.#unfinished > 0) {
        await new Promise<void>((resolve) => (this.#whenIdle = resolve));
      }
      await finish();
    });
    return this.#closing;
  }
}
