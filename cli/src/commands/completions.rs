//! `drumlin completions`

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::output::Output;

/// Print the script that completes commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  source <(drumlin completions bash)
  drumlin completions zsh > ~/.zfunc/_drumlin
  drumlin completions fish > ~/.config/fish/completions/drumlin.fish")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(
            self.shell,
            &mut crate::Arguments::command(),
            "drumlin",
            &mut script,
        );
        output.verbatim(&script)
    }
}
