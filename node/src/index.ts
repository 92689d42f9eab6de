/** An embedded, crash-safe vector store. Start at `open`. */
import { toList, toPath } from "./arguments";
import { attempt } from "./calls";
import { addon } from "./native";
import { parse, withWarnings } from "./results";
import { Store } from "./store";
import type {
  Id,
  ImportOptions,
  Imported,
  MergeOptions,
  Merged,
  Metadata,
  OpenOptions,
  Path,
} from "./types";

export type { Batch } from "./batch";
export { ConflictError, DamagedError, DrumlinError, LockedError, NotFoundError } from "./errors";
export type { ErrorCode } from "./errors";
export type { Reader, Snapshot } from "./reader";
export type * from "./types";
export type { Store };

/**
 * Opens the store in the directory `path`, or creates it if `options.dim` is given. `M` and `I` are
 * the types of its metadata and its ids, which are not checked at run time. The path
 * ":memory:" gives a new store that touches no disk.
 */
export function open<M extends object = Metadata, I extends Id = Id>(
  path: Path,
  options?: OpenOptions,
): Promise<Store<M, I>> {
  return attempt(async () => {
    const directory = path === ":memory:" ? path : toPath(path);
    return new Store<M, I>(await addon.open(directory, options), directory);
  });
}

/**
 * Merges stores, and the index files of hnswlib and FAISS, into the store `dest`, reusing their
 * graphs. `dest` gains every source or none, and the later source wins a repeated id.
 */
export function merge(
  dest: Path,
  sources: readonly Path[],
  options?: MergeOptions,
): Promise<Merged> {
  return attempt(async () => {
    const paths = toList(sources, "sources").map(toPath);
    return parse(await addon.merge(toPath(dest), paths, options).start());
  });
}

/** Adds the rows of files to the store `dest`, creating it if need be, as `drumlin import` does. */
export function importFiles(
  dest: Path,
  paths: Path | readonly Path[],
  options?: ImportOptions,
): Promise<Imported> {
  return attempt(async () => {
    const files = (Array.isArray(paths) ? paths : [paths]).map(toPath);
    return withWarnings(await addon.importFiles(toPath(dest), files, options).start());
  });
}
