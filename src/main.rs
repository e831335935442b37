use std::process::ExitCode;

fn main() -> ExitCode {
    plante::cli::main()
}
