//! The commands, run as a user runs them.

use std::path::Path;
use std::process::Command;

use drumlin::{Value, json};
use npyz::WriterBuilder;

fn drumlin(dir: &Path, line: &str) -> (Option<i32>, Vec<Value>, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_drumlin"));
    let output = command.current_dir(dir).args(line.split(' ')).arg("--json").output().unwrap();
    let lines = String::from_utf8(output.stdout).unwrap();
    let values = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    (output.status.code(), values, String::from_utf8(output.stderr).unwrap())
}

#[test]
fn the_demo_folds_segments_and_finds_related_words() {
    let (status, lines, _) = drumlin(Path::new("."), "demo");
    assert_eq!(status, Some(0));
    let settled = lines.iter().rfind(|line| line["rows"] == 2500).unwrap();
    assert!(settled["merges"].as_u64() >= Some(1) && settled["segments"] == 1);
    let near_money = &lines.iter().find(|line| line["word"] == "money").unwrap()["nearest"];
    assert!(near_money.as_array().unwrap().iter().any(|hit| hit["id"] == "cash"), "{near_money}");
    assert!(lines.last().unwrap()["recall"].as_f64() >= Some(0.95));
}

#[test]
fn an_import_can_be_searched_and_compacted() {
    let dir = tempfile::tempdir().unwrap();
    let dir = dir.path();
    let file = std::fs::File::create(dir.join("v.npy")).unwrap();
    let mut array =
        npyz::WriteOptions::new().default_dtype().shape(&[2, 2]).writer(file).begin_nd().unwrap();
    array.extend([1f32, 0.0, 0.0, 2.0]).unwrap();
    array.finish().unwrap();
    std::fs::write(dir.join("m.jsonl"), "{\"n\": 1}\n{\"n\": 2}\n").unwrap();

    assert_eq!(
        drumlin(dir, "import s v.npy --metric l2 --metadata m.jsonl").1,
        [json!({"imported": 2})]
    );
    let hits = drumlin(dir, "search s --vector [0,1] -k 1").1;
    assert_eq!(hits, [json!([{"id": 1, "distance": 1.0, "metadata": {"n": 2}}])]);

    let (status, _, message) = drumlin(dir, "import s v.npy v.npy --metadata m.jsonl");
    assert!(status == Some(1) && message.contains("m.jsonl"), "{message}");
    drumlin(dir, "import s v.npy");
    assert_eq!(drumlin(dir, "compact s").1[0]["segments"], 1);
    assert_eq!(drumlin(dir, "info s").1[0]["rows"], 4);
    assert_eq!(drumlin(dir, "search s").0, Some(2));
}
