//! The `drumlin` command.

fn main() -> std::process::ExitCode {
    drumlin_cli::run(std::env::args_os()).into()
}
