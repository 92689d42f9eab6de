//! The commands, run as a user runs them.

use std::path::Path;
use std::process::Command;

use drumlin::Value;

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
