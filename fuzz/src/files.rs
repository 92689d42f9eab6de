//! The readers of `import`.

use std::fs;
use std::sync::{Arc, LazyLock};

use clap::Parser;
use drumlin::VectorField;
use drumlin_formats::Observer;
use drumlin_formats::import::Import;
use drumlin_formats::input::{Reading, Source, read_vectors};

const FLAGS: [&[&str]; 6] = [
    &[],
    &["--id-field=id"],
    &["--vector-field=vector"],
    &["--header=no"],
    &["--quotes=no", "--decimal=comma"],
    &["--encoding=gbk", "--vector-field=all"],
];

static READINGS: LazyLock<[Reading; 6]> = LazyLock::new(|| FLAGS.map(parsed));

#[derive(Parser)]
#[command(no_binary_name = true)]
struct Words<T: clap::Args> {
    #[command(flatten)]
    flags: T,
}

fn parsed<T: clap::Args>(words: &[&str]) -> T {
    Words::parse_from(words).flags
}

struct Silent;

impl Observer for Silent {
    fn note(&self, _: &str) {}

    fn skipped(&self, _: &str) {}
}

/// Reads all but the first two bytes as a file. The first chooses one of the `extensions`, and the
/// second the flags, or that the file holds metadata.
pub fn read(extensions: &[&str], bytes: &[u8]) {
    let [extension, flags, contents @ ..] = bytes else { return };
    let dir = tempfile::tempdir().unwrap();
    let in_dir = |name: &str| format!("{}/{name}", dir.path().display());
    let path = in_dir(&format!("file.{}", extensions[usize::from(*extension) % extensions.len()]));
    fs::write(&path, contents).unwrap();
    let chosen = usize::from(*flags) % FLAGS.len();
    if *flags < 240 {
        let rows = read_vectors(
            &Source::new(path.as_ref()).unwrap(),
            &READINGS[chosen],
            VectorField::new(1),
        );
        // Reading goes on after a bad row, but not after a bad file.
        let is_fatal = |error: &anyhow::Error| error.to_string().starts_with("cannot read");
        let rows = rows.into_iter().flatten().take(10_000);
        rows.take_while(|row| !row.as_ref().is_err_and(is_fatal)).for_each(drop);
    } else {
        let (store, vectors) = (in_dir("store"), in_dir("vectors.jsonl"));
        // Bad vectors let their metadata be read, but spare the making of a store.
        fs::write(&vectors, if *flags == 255 { "[1]\n[2]\n[3]" } else { "{}\n{}\n{}" }).unwrap();
        let words = [&*store, &vectors, "--metadata", &path, "--skip-bad-rows"];
        let outcome = parsed::<Import>(&[FLAGS[chosen], &words].concat()).run(Arc::new(Silent));
        assert!(!outcome.is_err_and(|error| error.to_string().contains("broke off")));
    }
}
