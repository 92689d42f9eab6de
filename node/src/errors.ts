/** Why a call failed. A later release may add codes. */
export type ErrorCode =
  | "INVALID_INPUT"
  | "NOT_FOUND"
  | "NOT_EMPTY"
  | "LOCKED"
  | "BUSY"
  | "READ_ONLY"
  | "CLOSED"
  | "REMOVED"
  | "DAMAGED"
  | "NEWER_FORMAT"
  | "IO"
  | "EXHAUSTED"
  | "HALTED"
  | "INTERNAL"
  | "CONFLICT";

/** What every call rejects with. */
export class DrumlinError extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string) {
    super(message);
    this.name = new.target.name;
    this.code = code;
  }
}

/** There is no store, and no `dim` to create one. */
export class NotFoundError extends DrumlinError {}

/** Another writer has the store (`LOCKED`), or has kept its turn for too long (`BUSY`). */
export class LockedError extends DrumlinError {}

/** A file does not hold what was written to it. */
export class DamagedError extends DrumlinError {}

/** What a batch requires did not hold, and nothing was written. */
export class ConflictError extends DrumlinError {}

const CLASSES: Partial<Record<ErrorCode, typeof DrumlinError>> = {
  NOT_FOUND: NotFoundError,
  LOCKED: LockedError,
  BUSY: LockedError,
  DAMAGED: DamagedError,
  CONFLICT: ConflictError,
};

/** @internal The addon marks its errors. Any other, such as a getter's, is passed on as it is. */
export function fromAddon(error: unknown): unknown {
  const { code, message } = (error ?? {}) as { code?: unknown; message: string };
  if (typeof code !== "string" || !code.startsWith("DRUMLIN_")) {
    return error;
  }
  const kind = code.slice("DRUMLIN_".length) as ErrorCode;
  return new (CLASSES[kind] ?? DrumlinError)(kind, message);
}

/** @internal */
export function invalid(message: string): DrumlinError {
  return new DrumlinError("INVALID_INPUT", message);
}
