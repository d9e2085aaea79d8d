//! The command line, which the binary and the Python package share. It uses only the library's public items.

mod commands;
mod flags;
mod runtime;
mod terminal;

use std::ffi::OsString;
use std::io::{ErrorKind, IsTerminal};

use clap::{Parser, ValueEnum};
use tracing::level_filters::LevelFilter;

/// Finds the rate-distortion curve of one file, denoises it with no noise level given, and compresses it.
#[derive(Parser)]
#[command(name = "ratefront", version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    /// How log lines are written
    #[arg(
        long,
        global = true,
        env = "RATEFRONT_LOG_FORMAT",
        default_value = "text",
        help_heading = "General"
    )]
    log_format: LogFormat,
    /// off, error, warn, info or debug [default: info for serve and worker, otherwise warn]
    #[arg(long, global = true, env = "RATEFRONT_LOG", value_name = "LEVEL", help_heading = "General")]
    log_level: Option<LevelFilter>,
    /// Use no vector instructions; the results are the same
    #[arg(long, global = true, env = "RATEFRONT_SCALAR", value_parser = clap::builder::FalseyValueParser::new(), help_heading = "General")]
    scalar: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

/// Runs the command with these words, of which the first is its name, and gives its exit status.
pub fn run(words: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(words);
    start_logging(&cli);
    ratefront_numerics::force_scalar(cli.scalar);
    let is_closed_pipe = |error: &anyhow::Error| {
        let cause = match error.downcast_ref() {
            Some(ratefront::Error::File(ratefront::FileError::Write { file, source })) if file == "-" => {
                Some(source)
            }
            _ => error.chain().next().and_then(|first| first.downcast_ref::<std::io::Error>()),
        };
        cause.is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
    };
    match cli.command.run() {
        Err(error) if !is_closed_pipe(&error) => {
            terminal::tell(format_args!("error: {}", terminal::one_line(error.as_ref())));
            1
        }
        _ => 0,
    }
}

fn start_logging(cli: &Cli) {
    use tracing_subscriber::filter::Targets;
    use tracing_subscriber::prelude::*;

    let level =
        cli.log_level.unwrap_or(if cli.command.is_daemon() { LevelFilter::INFO } else { LevelFilter::WARN });
    // Only our own events: a library's might show a request's headers, and with them the token.
    let registry = tracing_subscriber::registry().with(Targets::new().with_target("ratefront", level));
    let layer = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let has_colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    match cli.log_format {
        LogFormat::Json => registry.with(layer.json()).init(),
        LogFormat::Text if cli.command.is_daemon() => registry.with(layer.with_ansi(has_colour)).init(),
        LogFormat::Text => registry.with(layer.with_ansi(has_colour).without_time()).init(),
    }
}
