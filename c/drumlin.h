// drumlin, an embedded vector store. docs/c.md is the guide to this interface.
//
// - A call that can fail returns a status, and drumlin_last_error then says why.
// - A null pointer is an error, unless it is described as optional or points to no items.
// - Strings are UTF-8, and end with a NUL. Options, filters and metadata are JSON objects.
//   Null stands for no options. A filter is always given as the option `where`.
// - Nothing that you pass in is used once the call has returned. What a call gives out through its
//   last argument is yours to free, with the function that it names. If the call fails, it gives out
//   a null pointer or zero.
// - Any number of threads may use a store at once. A set of rows is for one thread at a time.

#ifndef DRUMLIN_H
#define DRUMLIN_H

// Written by cbindgen, from c/src. `UPDATE_HEADER=1 cargo test --package drumlin-c` writes it again.

#include <stddef.h>
#include <stdint.h>

// How a call ended. A later release may add values, but never changes one.
typedef enum DrumlinStatus {
  // The call succeeded.
  DRUMLIN_STATUS_OK = 0,
  // An argument was refused, and nothing changed.
  DRUMLIN_STATUS_INVALID_INPUT = 1,
  // There is no store at the path, and no dimension was given to create one with.
  DRUMLIN_STATUS_NOT_FOUND = 2,
  // A store was to be created in a directory that holds other files.
  DRUMLIN_STATUS_NOT_EMPTY = 3,
  // The store has another writer, and the two did not both ask to share it.
  DRUMLIN_STATUS_LOCKED = 4,
  // Another writer kept its turn for longer than the timeout. The call can be repeated.
  DRUMLIN_STATUS_BUSY = 5,
  // The store was opened read-only.
  DRUMLIN_STATUS_READ_ONLY = 6,
  // The store has been closed.
  DRUMLIN_STATUS_CLOSED = 7,
  // The handle was inherited through `fork`, and is not shared.
  DRUMLIN_STATUS_FORKED = 8,
  // The store's directory was removed or replaced while it was open.
  DRUMLIN_STATUS_REMOVED = 9,
  // A file does not hold what was written to it.
  DRUMLIN_STATUS_DAMAGED = 10,
  // A later release wrote the store, with features that this one lacks.
  DRUMLIN_STATUS_NEWER_FORMAT = 11,
  // The operating system refused an operation, as it does when the disk is full.
  DRUMLIN_STATUS_IO = 12,
  // The system would not provide memory.
  DRUMLIN_STATUS_EXHAUSTED = 13,
  // An earlier failure has stopped all writing, until the store is resumed.
  DRUMLIN_STATUS_HALTED = 14,
  // A bug in drumlin. The files on disk are unharmed.
  DRUMLIN_STATUS_INTERNAL = 15,
  // What a batch requires did not hold, and nothing changed.
  DRUMLIN_STATUS_CONFLICT = 16,
} DrumlinStatus;

// Changes that drumlin_write makes in order, and all or none. Each sees those before it. A batch is
// for one thread at a time.
typedef struct DrumlinBatch DrumlinBatch;

// The results of a read. They stay valid after their store is closed.
typedef struct DrumlinRows DrumlinRows;

// An open store.
typedef struct DrumlinStore DrumlinStore;

// An id, such as `{.number = 7}` or `{.text = "a"}`. A store holds one kind, which its first write
// fixes.
typedef struct DrumlinId {
  // The id, if there is no text, so an id that is left zeroed is the number 0. Beside a text it
  // must be 0.
  uint64_t number;
  // Optional.
  const char *text;
  // The bytes in the text. In an id that you pass in, 0 means that it ends at its first NUL.
  size_t text_len;
} DrumlinId;

// A sparse vector, which has a weight for each of a few indices.
typedef struct DrumlinSparse {
  // They may come in any order.
  const uint32_t *indices;
  // One for each index.
  const float *weights;
  // The number of indices.
  size_t len;
} DrumlinSparse;

// A record's value in one vector field, or a query for that field, such as
// `{.field = "picture", .floats = values, .len = 512}`. With neither floats nor bytes, it is no value.
typedef struct DrumlinVector {
  // The field's name. Null means the default field.
  const char *field;
  // The values, row after row. Null for a binary field.
  const float *floats;
  // The bits of a binary field, eight in each byte. Otherwise null.
  const uint8_t *bytes;
  // The number of floats or bytes in one vector.
  size_t len;
  // The number of vectors in the matrix of a multi-vector field. Otherwise 0.
  size_t rows;
} DrumlinVector;

// One result. A later release may add fields at its end.
typedef struct DrumlinRow {
  // The record's id. Its text is followed by a NUL, or is null if the id is a number.
  struct DrumlinId id;
  // From a search by vector, how far it is from the query. Otherwise NaN.
  float distance;
  // From any other search, how well it matches. Otherwise NaN.
  float score;
  // Its metadata, or null if it has none.
  const char *metadata;
  // From a get, a scan or a search with the option `vectors`, its one vector of floats in the default
  // field. Otherwise null.
  const float *vector;
  // The number of values in that.
  size_t dim;
  // From a get or a scan, its sparse vector if it has one. Otherwise null.
  const struct DrumlinSparse *sparse;
  // From the same as `vector`, its values in the vector fields that `vector` does not stand for.
  const struct DrumlinVector *vectors;
  // The number of those.
  size_t vector_count;
  // From a search with the option `highlight`, a JSON object with a list of `[start, end]` in bytes
  // for each text that matches. Null if there is none.
  const char *highlights;
} DrumlinRow;

// A record to write, with a value in any number of vector fields.
typedef struct DrumlinFieldsRecord {
  // What names it.
  struct DrumlinId id;
  // Its values.
  const struct DrumlinVector *vectors;
  // The number of those, which may be 0.
  size_t vector_count;
  // Optional.
  const char *metadata;
  // Optional.
  const struct DrumlinSparse *sparse;
} DrumlinFieldsRecord;

// A record to write.
typedef struct DrumlinRecord {
  // What names it.
  struct DrumlinId id;
  // The values of its vector.
  const float *vector;
  // The number of those values.
  size_t dim;
  // Optional.
  const char *metadata;
  // Optional.
  const struct DrumlinSparse *sparse;
} DrumlinRecord;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The message of the last call that failed on this thread, or "" if none has. It is valid until
// another fails on this thread, or the thread ends. Do not free it.
const char *drumlin_last_error(void);

// Gives the next row, or null after the last. The row and all that it points to belong to `rows`,
// and are valid until the next call with those. Only the rows of a scan can fail to be read.
enum DrumlinStatus drumlin_rows_next(struct DrumlinRows *rows, const struct DrumlinRow **row);

// Frees rows. As with `free`, a null pointer is left alone.
void drumlin_rows_free(struct DrumlinRows *rows);

// The library's version, such as "0.1.0". Do not free it.
const char *drumlin_version(void);

// Opens the store in the directory `path`, or creates it if the option `dim` or `create` is given.
// Free it with drumlin_close. The path ":memory:" gives a new store that touches no disk.
//
// Options: dim, metric, precision, shared, timeout, read_only, durability, threads, memtable_rows,
// max_segment_rows, edge_rule, create, memory_limit.
enum DrumlinStatus drumlin_open(const char *path, const char *options, struct DrumlinStore **store);

// Flushes and closes a store, and reports any failure in the background. The handle is freed
// whatever the status, so no other thread may still be using it.
enum DrumlinStatus drumlin_close(struct DrumlinStore *store);

// Makes a read-only store catch up with its writer.
enum DrumlinStatus drumlin_refresh(const struct DrumlinStore *store);

// Lets a store that a failure has halted take writes again, once the cause is mended.
enum DrumlinStatus drumlin_resume(const struct DrumlinStore *store);

// Merges everything into one segment. The background compactor makes this optional.
enum DrumlinStatus drumlin_compact(const struct DrumlinStore *store);

// Checks every file of the store.
enum DrumlinStatus drumlin_verify(const struct DrumlinStore *store);

// Makes `path`, a new or empty directory, a store that holds what this one holds now.
enum DrumlinStatus drumlin_backup(const struct DrumlinStore *store, const char *path);

// Gives the store's dimension, metric, counts and sizes as a JSON object. Free it with
// drumlin_string_free.
enum DrumlinStatus drumlin_stats(const struct DrumlinStore *store, char **json);

// Frees a string that a call gave out. As with `free`, a null pointer is left alone.
void drumlin_string_free(char *string);

// Makes an empty batch. Free it with drumlin_batch_free. The calls that add to it copy what they are
// given, and are otherwise like those of a store with the same names.
enum DrumlinStatus drumlin_batch_new(struct DrumlinBatch **batch);

// Adds records that replace any with the same ids.
enum DrumlinStatus drumlin_batch_upsert(struct DrumlinBatch *batch,
                                        const struct DrumlinFieldsRecord *records,
                                        size_t count);

// Adds records whose ids must not exist at that point.
enum DrumlinStatus drumlin_batch_insert(struct DrumlinBatch *batch,
                                        const struct DrumlinFieldsRecord *records,
                                        size_t count);

// Adds a patch of the metadata of each id.
enum DrumlinStatus drumlin_batch_update_metadata(struct DrumlinBatch *batch,
                                                 const struct DrumlinId *ids,
                                                 const char *const *patches,
                                                 size_t count);

// Adds a patch of the metadata of the records that match the option `where` at that point.
//
// Options: where.
enum DrumlinStatus drumlin_batch_update_where(struct DrumlinBatch *batch,
                                              const char *options,
                                              const char *patch);

// Adds a new value for each id.
enum DrumlinStatus drumlin_batch_update_vectors(struct DrumlinBatch *batch,
                                                const struct DrumlinId *ids,
                                                const struct DrumlinVector *vectors,
                                                size_t count);

// Adds the deletion of these ids.
enum DrumlinStatus drumlin_batch_delete(struct DrumlinBatch *batch,
                                        const struct DrumlinId *ids,
                                        size_t count);

// Adds the deletion of the records that match the option `where` at that point.
//
// Options: where.
enum DrumlinStatus drumlin_batch_delete_where(struct DrumlinBatch *batch, const char *options);

// Makes the batch fail with DRUMLIN_STATUS_CONFLICT unless some record matches the option `where` at
// that point. If `exists` is false, none may.
//
// Options: where, exists.
enum DrumlinStatus drumlin_batch_require(struct DrumlinBatch *batch,
                                         const char *options);

// Writes a batch, whole or not at all. It stays as it is, and can be written again.
enum DrumlinStatus drumlin_write(const struct DrumlinStore *store,
                                 const struct DrumlinBatch *batch);

// Frees a batch. As with `free`, a null pointer is left alone.
void drumlin_batch_free(struct DrumlinBatch *batch);

// Finds the records nearest to a vector, closest first. Free the rows of this call, and of those
// that follow, with drumlin_rows_free.
//
// Options: k, where, recall, ef, exact, radius, using,
// offset, fields, vectors, group_by, per_group, boost, diversity.
enum DrumlinStatus drumlin_search(const struct DrumlinStore *store,
                                  const float *vector,
                                  size_t dim,
                                  const char *options,
                                  struct DrumlinRows **rows);

// The same for a query of any kind: floats, bits or a matrix. It names its field itself.
//
// Options: k, where, recall, ef, exact, radius,
// offset, fields, vectors, group_by, per_group, boost, diversity.
enum DrumlinStatus drumlin_search_field(const struct DrumlinStore *store,
                                        const struct DrumlinVector *query,
                                        const char *options,
                                        struct DrumlinRows **rows);

// Runs that search, and gives a JSON object that says what it did in each part of the store. Free it
// with drumlin_string_free. It takes the same options.
enum DrumlinStatus drumlin_explain(const struct DrumlinStore *store,
                                   const struct DrumlinVector *query,
                                   const char *options,
                                   char **json);

// Finds the records nearest to the mean of the vectors of those with these ids, which are never hits
// themselves. It takes the options of drumlin_search, and `unlike`, a list of ids to move away from.
enum DrumlinStatus drumlin_search_like(const struct DrumlinStore *store,
                                       const struct DrumlinId *ids,
                                       size_t count,
                                       const char *options,
                                       struct DrumlinRows **rows);

// Finds the records whose indexed text best matches some words by BM25, best first.
//
// Options: k, where, match, highlight,
// offset, fields, vectors, group_by, per_group, boost, diversity.
enum DrumlinStatus drumlin_search_text(const struct DrumlinStore *store,
                                       const char *text,
                                       const char *options,
                                       struct DrumlinRows **rows);

// Finds the records whose sparse vectors have the highest dot product with this one.
//
// Options: k, where, offset, fields, vectors, group_by, per_group, boost, diversity.
enum DrumlinStatus drumlin_search_sparse(const struct DrumlinStore *store,
                                         const struct DrumlinSparse *sparse,
                                         const char *options,
                                         struct DrumlinRows **rows);

// Finds the best records by a vector, some words and a sparse vector together. Each of the three
// is optional. Without a vector, `dim` is 0.
//
// Options: k, where, recall, fusion, weights, depth, match, highlight,
// offset, fields, vectors, group_by, per_group, boost, diversity.
enum DrumlinStatus drumlin_search_hybrid(const struct DrumlinStore *store,
                                         const float *vector,
                                         size_t dim,
                                         const char *text,
                                         const struct DrumlinSparse *sparse,
                                         const char *options,
                                         struct DrumlinRows **rows);

// The same with a query for each of any number of vector fields. The option `weights` takes the names
// of those.
//
// Options: k, where, recall, fusion, weights, depth, match, highlight,
// offset, fields, vectors, group_by, per_group, boost, diversity.
enum DrumlinStatus drumlin_search_hybrid_fields(const struct DrumlinStore *store,
                                                const struct DrumlinVector *queries,
                                                size_t count,
                                                const char *text,
                                                const struct DrumlinSparse *sparse,
                                                const char *options,
                                                struct DrumlinRows **rows);

// Reads the records with these ids, in the same order. An id that is absent gives no row.
enum DrumlinStatus drumlin_get(const struct DrumlinStore *store,
                               const struct DrumlinId *ids,
                               size_t count,
                               struct DrumlinRows **rows);

// The same with options.
//
// Options: fields.
enum DrumlinStatus drumlin_get_with(const struct DrumlinStore *store,
                                    const struct DrumlinId *ids,
                                    size_t count,
                                    const char *options,
                                    struct DrumlinRows **rows);

// Streams the records that match the option `where`, or all of them. The rows keep the store's
// present files in use until they are freed.
//
// Options: where, order_by, descending, limit, offset, fields.
enum DrumlinStatus drumlin_scan(const struct DrumlinStore *store,
                                const char *options,
                                struct DrumlinRows **rows);

// Counts the records that match the option `where`, or all of them.
//
// Options: where.
enum DrumlinStatus drumlin_count(const struct DrumlinStore *store,
                                 const char *options,
                                 size_t *count);

// Counts the records that have each value of a field. It gives a JSON list of pairs of a value and its
// count, the largest first. Free it with drumlin_string_free.
//
// Options: where, text, limit.
enum DrumlinStatus drumlin_facets(const struct DrumlinStore *store,
                                  const char *field,
                                  const char *options,
                                  char **json);

// Writes records as one batch, replacing the whole of any with the same ids. The last of a
// repeated id wins.
enum DrumlinStatus drumlin_upsert(const struct DrumlinStore *store,
                                  const struct DrumlinRecord *records,
                                  size_t count);

// The same, but if an id exists or repeats, nothing is written.
enum DrumlinStatus drumlin_insert(const struct DrumlinStore *store,
                                  const struct DrumlinRecord *records,
                                  size_t count);

// drumlin_upsert, for records with values in any vector fields, or in none.
enum DrumlinStatus drumlin_upsert_fields(const struct DrumlinStore *store,
                                         const struct DrumlinFieldsRecord *records,
                                         size_t count);

// drumlin_insert, for the same.
enum DrumlinStatus drumlin_insert_fields(const struct DrumlinStore *store,
                                         const struct DrumlinFieldsRecord *records,
                                         size_t count);

// Applies a JSON merge patch (RFC 7396) to the metadata of each id. If an id is absent, nothing
// changes.
enum DrumlinStatus drumlin_update_metadata(const struct DrumlinStore *store,
                                           const struct DrumlinId *ids,
                                           const char *const *patches,
                                           size_t count);

// Applies one such patch to the records that match the option `where`, which must be given. `updated`
// is optional, and gets how many there were.
//
// Options: where.
enum DrumlinStatus drumlin_update_where(const struct DrumlinStore *store,
                                        const char *options,
                                        const char *patch,
                                        size_t *updated);

// Deletes the records with these ids. `deleted` is optional, and gets how many there were.
enum DrumlinStatus drumlin_delete(const struct DrumlinStore *store,
                                  const struct DrumlinId *ids,
                                  size_t count,
                                  size_t *deleted);

// The same for the records that match the option `where`, which must be given.
//
// Options: where.
enum DrumlinStatus drumlin_delete_where(const struct DrumlinStore *store,
                                        const char *options,
                                        size_t *deleted);

// Makes each record expire at the time, or the Unix seconds, in this field of its metadata. The store
// keeps the setting. `field` is optional, and null ends it.
enum DrumlinStatus drumlin_expire_by(const struct DrumlinStore *store,
                                     const char *field);

// Erases from the store's files whatever has been deleted, replaced or has expired.
enum DrumlinStatus drumlin_purge(const struct DrumlinStore *store);

// Makes the text in these fields of the metadata searchable, in the records that are stored and in
// all later ones. This replaces any earlier index, and no fields remove it.
//
// Options: language.
enum DrumlinStatus drumlin_index_text(const struct DrumlinStore *store,
                                      const char *const *fields,
                                      size_t count,
                                      const char *options);

// Adds a vector field, which no record has a value in yet. The first field of a store becomes its
// default. Under the metric "hamming", `dim` counts bits.
//
// Options: metric, precision, multi.
enum DrumlinStatus drumlin_add_vector(const struct DrumlinStore *store,
                                      const char *name,
                                      size_t dim,
                                      const char *options);

// Makes this the vector field that a call means if it names none.
enum DrumlinStatus drumlin_set_default_vector(const struct DrumlinStore *store, const char *name);

// Removes a vector field from the store and from every record. The default cannot be dropped while
// there is another.
enum DrumlinStatus drumlin_drop_vector(const struct DrumlinStore *store, const char *name);

// Gives a JSON object with the dim, metric, precision, multi and default of each vector field. Free
// it with drumlin_string_free.
enum DrumlinStatus drumlin_vector_fields(const struct DrumlinStore *store, char **json);

// Gives each id the value beside it, as one batch, and keeps the rest of its record. No value removes
// the one that it has. Repeat an id to set several fields. If an id is absent, nothing changes.
enum DrumlinStatus drumlin_update_vectors(const struct DrumlinStore *store,
                                          const struct DrumlinId *ids,
                                          const struct DrumlinVector *vectors,
                                          size_t count);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* DRUMLIN_H */
