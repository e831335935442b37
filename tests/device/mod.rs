//! The program against `plante sim`. The emulator runs `serial` on the real image too.

mod commands;
mod place;
mod serial;

fn plante_binary() -> std::path::PathBuf {
    env!("CARGO_BIN_EXE_plante").into()
}

fn server() -> std::process::Command {
    let mut command = std::process::Command::new(plante_binary());
    command.arg("sim");
    command
}
