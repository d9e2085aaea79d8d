//! The `ratefront` command.

fn main() -> std::process::ExitCode {
    ratefront::cli::run(std::env::args_os()).into()
}
