//! Writes a few records, searches them and reopens the store: `cargo run --example notes`.

use drumlin::{Metric, Options, Record, Store, json};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let store = Options::new().dim(3).metric(Metric::Cosine).open(dir.path())?;
    store.upsert([
        Record::new("rain", [0.9, 0.1, 0.0]).metadata(json!({"year": 2019})),
        Record::new("snow", [0.8, 0.3, 0.1]).metadata(json!({"year": 2024})),
        Record::new("jazz", [0.0, 0.2, 0.9]).metadata(json!({"year": 2024})),
    ])?;
    store.close()?;

    let store = Store::open(dir.path())?;
    for hit in store.search(&[1.0, 0.2, 0.0]).k(2).run()? {
        println!("{} at {:.3}: {}", hit.id, hit.distance, hit.metadata.unwrap_or_default());
    }
    Ok(store.close()?)
}
