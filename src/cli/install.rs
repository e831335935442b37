//! `plante config`, `completions`, `man` and `systemd`: the files that go with an installation.

use clap::{Args, Command, ValueEnum};
use clap_complete::Shell;
use eyre::Result;

use super::output::{self, Exit};
use crate::config::{Config, EXAMPLE};

/// Print a systemd user unit. Its first lines say how to install it
#[derive(Args)]
pub struct Systemd {
    #[arg(default_value = "resume")]
    unit: Unit,
}

#[derive(Clone, Copy, ValueEnum)]
enum Unit {
    /// Resumes runs after a reboot
    Resume,
    /// Runs `plante publish`
    Publish,
    /// Runs `plante metrics`
    Metrics,
}

/// Print a starter config file, with every key explained
#[derive(Args)]
#[command(after_help = "Example:
  mkdir -p \"$(dirname \"$(plante config --path)\")\" && plante config > \"$(plante config --path)\"")]
pub struct StarterConfig {
    /// Print only the path where plante looks for the config file
    #[arg(long)]
    path: bool,
}

/// Print the script that completes plante's commands in a shell
#[derive(Args)]
#[command(
    after_help = "Example:\n  plante completions bash > ~/.local/share/bash-completion/completions/plante"
)]
pub struct Completions {
    /// The shell that the script is for
    shell: Shell,
}

pub fn config(arguments: &StarterConfig) -> Result<Exit> {
    let text = if arguments.path {
        Config::usual_path()?.to_string_lossy().into()
    } else {
        EXAMPLE.to_string()
    };
    output::print(&text).map(|()| Exit::Done)
}

pub fn completions(arguments: &Completions, mut program: Command) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut program, "plante", &mut script);
    output::write_line(String::from_utf8_lossy(&script).trim_end()).map(|()| Exit::Done)
}

/// One page for the program, with a part for each command.
pub fn man(mut program: Command) -> Result<Exit> {
    program = program.disable_help_subcommand(true);
    program.build();
    let mut page = Vec::new();
    let whole = clap_mangen::Man::new(program.clone());
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    whole.render_options_section(&mut page)?;
    whole.render_extra_section(&mut page)?;
    let mut page = String::from_utf8_lossy(&page).replace(".SH EXTRA", ".SH EXAMPLES");
    page.push_str(".SH COMMANDS\n");
    describe_commands(&program, &mut page)?;
    output::write_line(&page).map(|()| Exit::Done)
}

fn describe_commands(parent: &Command, page: &mut String) -> Result<()> {
    for command in parent.get_subcommands().filter(|command| command.get_name() != "help") {
        let (mut part, man) = (Vec::new(), clap_mangen::Man::new(command.clone()));
        man.render_description_section(&mut part)?;
        man.render_synopsis_section(&mut part)?;
        man.render_options_section(&mut part)?;
        page.push_str(&format!(".SS {}\n", command.get_bin_name().unwrap_or(command.get_name())));
        for line in String::from_utf8_lossy(&part).lines() {
            page.extend([if line.starts_with(".SH") { ".PP" } else { line }, "\n"]);
        }
        describe_commands(command, page)?;
    }
    Ok(())
}

pub fn systemd(arguments: &Systemd) -> Result<Exit> {
    let unit = match arguments.unit {
        Unit::Resume => include_str!("plante-resume.service"),
        Unit::Publish => include_str!("../../monitoring/plante-publish.service"),
        Unit::Metrics => include_str!("../../monitoring/plante-metrics.service"),
    };
    let program = std::env::current_exe()?
        .to_string_lossy()
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('%', "%%");
    output::print(&unit.replace("%h/.cargo/bin/plante", &format!("\"{program}\"")))
        .map(|()| Exit::Done)
}
