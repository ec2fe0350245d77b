//! `ttyplc manual`: the man page and the shell completions, for `make install`.

use std::io::{self, Write};

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

const ENDING: &str = r".SH ENVIRONMENT
.TP
.B TTYPLC_AUTOSTART
Names a configuration whose driver starts in any program that loads libttyplc. This command ignores it.
.SH FILES
.TP
.I /etc/ttyplc/NAME.toml
The configuration that the systemd unit ttyplc@NAME runs.
.TP
.I /dev/shm/IMAGE
The process image that has this name under [image].
.SH EXIT STATUS
0 on success. After an error the status is not 0, and the cause is on standard error.
";

#[derive(clap::Args)]
pub struct Args {
    /// The shell to print completions for; without it, the man page
    shell: Option<Shell>,
}

pub fn run(args: &Args) -> Result<()> {
    let (mut command, mut text) = (crate::Command::command().disable_help_subcommand(true), Vec::new());
    match args.shell {
        Some(shell) => clap_complete::generate(shell, &mut command, "ttyplc", &mut text),
        None => man_page(command, &mut text)?,
    }
    Ok(io::stdout().write_all(&text)?)
}

/// One page, with a subsection for each subcommand.
fn man_page(mut command: clap::Command, page: &mut Vec<u8>) -> Result<()> {
    command.build();
    let man = Man::new(command.clone());
    man.render_title(page)?;
    man.render_name_section(page)?;
    man.render_synopsis_section(page)?;
    man.render_options_section(page)?;
    writeln!(page, ".SH COMMANDS")?;
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        let (man, mut text) = (Man::new(subcommand.clone()), Vec::new());
        man.render_synopsis_section(&mut text)?;
        man.render_description_section(&mut text)?;
        man.render_options_section(&mut text)?;
        writeln!(page, ".SS {}", subcommand.get_name())?;
        for line in String::from_utf8(text)?.lines() {
            writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
        }
    }
    Ok(page.write_all(ENDING.as_bytes())?)
}
