// Writes a few notes to the store in the directory that is given, and searches them.
#include <stdio.h>
#include <stdlib.h>

#include "drumlin.h"

#define DIM 3

static void check(DrumlinStatus status) {
    if (status != DRUMLIN_STATUS_OK) {
        fprintf(stderr, "drumlin: %s\n", drumlin_last_error());
        exit(EXIT_FAILURE);
    }
}

// Prints the rows, and frees them.
static void show(const char *title, DrumlinRows *rows) {
    printf("%s:\n", title);
    for (;;) {
        const DrumlinRow *row;
        check(drumlin_rows_next(rows, &row));
        if (row == NULL) {
            break;
        }
        printf("  %s %s\n", row->id.text, row->metadata ? row->metadata : "{}");
    }
    drumlin_rows_free(rows);
}

static void write_notes(const DrumlinStore *store) {
    // An application would get these from an embedding model.
    const float vectors[][DIM] = {{1, 0, 0}, {0.8f, 0.6f, 0}, {0, 0, 1}};
    const DrumlinRecord notes[] = {
        {.id = {.text = "tea"}, .vector = vectors[0], .dim = DIM,
         .metadata = "{\"year\": 2019, \"text\": \"brewing green tea\"}"},
        {.id = {.text = "coffee"}, .vector = vectors[1], .dim = DIM,
         .metadata = "{\"year\": 2024, \"text\": \"how to brew coffee\"}"},
        {.id = {.text = "bicycle"}, .vector = vectors[2], .dim = DIM,
         .metadata = "{\"year\": 2023, \"text\": \"mending a puncture\"}"},
    };
    check(drumlin_upsert(store, notes, sizeof notes / sizeof notes[0]));

    const char *fields[] = {"text"};
    check(drumlin_index_text(store, fields, 1, NULL));
}

static void search_notes(const DrumlinStore *store) {
    const float query[DIM] = {1, 0.1f, 0};
    DrumlinRows *rows;

    check(drumlin_search(store, query, DIM, "{\"k\": 2}", &rows));
    show("nearest", rows);

    check(drumlin_search(store, query, DIM, "{\"where\": {\"year\": {\"$gte\": 2020}}}", &rows));
    show("nearest since 2020", rows);

    check(drumlin_search_hybrid(store, query, DIM, "coffee", NULL, "{\"k\": 1}", &rows));
    show("by vector and words", rows);

    // A call that fails gives no rows, so there is nothing to free.
    if (drumlin_search(store, query, DIM - 1, NULL, &rows) == DRUMLIN_STATUS_INVALID_INPUT) {
        printf("refused: %s\n", drumlin_last_error());
    }
}

static void tidy_notes(const DrumlinStore *store) {
    const DrumlinId id = {.text = "coffee"};
    const char *patch = "{\"text\": null, \"read\": true}";
    check(drumlin_update_metadata(store, &id, &patch, 1));

    size_t deleted;
    check(drumlin_delete_where(store, "{\"where\": {\"year\": {\"$lt\": 2020}}}", &deleted));
    printf("deleted: %zu\n", deleted);

    DrumlinRows *rows;
    check(drumlin_scan(store, "{\"order_by\": \"year\"}", &rows));
    show("left", rows);
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fprintf(stderr, "usage: %s DIRECTORY\n", argv[0]);
        return EXIT_FAILURE;
    }
    DrumlinStore *store;
    check(drumlin_open(argv[1], "{\"dim\": 3}", &store));
    write_notes(store);
    search_notes(store);
    tidy_notes(store);

    char *stats;
    check(drumlin_stats(store, &stats));
    printf("%s\n", stats);
    drumlin_string_free(stats);

    check(drumlin_close(store));
    return EXIT_SUCCESS;
}
