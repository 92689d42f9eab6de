//! Runs a test again in a child process.

use std::process::Command;

const ROLE: &str = "DRUMLIN_TEST_CHILD";

/// What the parent passed, if this process is the child.
pub fn argument() -> Option<String> {
    std::env::var(ROLE).ok()
}

/// A command that runs the current test.
pub fn command(argument: &str) -> Command {
    with_test(Command::new(std::env::current_exe().unwrap()), argument)
}

fn with_test(mut command: Command, argument: &str) -> Command {
    let test = std::thread::current().name().unwrap().to_owned();
    command.args([&test, "--exact", "--nocapture", "--quiet"]).env(ROLE, argument);
    command
}

/// Runs `test` in a process that can have 400 MB of memory. Windows has no `ulimit` to cap it with.
pub fn under_memory_cap(test: impl FnOnce()) {
    if cfg!(windows) { test() } else { alone("ulimit -d 400000", test) }
}

/// Runs `test` in a process of its own, after the shell command `setup`.
pub fn alone(setup: &str, test: impl FnOnce()) {
    if argument().is_some() {
        return test();
    }
    let mut shell = Command::new("sh");
    shell.arg("-c").arg(format!("{setup} && exec \"$@\"")).arg("sh");
    shell.arg(std::env::current_exe().unwrap());
    let output = with_test(shell, "").output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    print!("{out}");
    assert!(output.status.success() && out.contains(" 1 passed"), "{}: {err}", output.status);
}
