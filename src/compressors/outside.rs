//! A compressor that runs as a process, from standard input to standard output. No shell is involved.

use std::io::{Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use ratefront_common::code::CodeError;
use ratefront_common::units::Work;

use super::stream::Compressor;

/// How much of what a failing command says is kept.
const COMPLAINT_BYTES: u64 = 300;
/// What a compressor may add to twice the size of its input.
const LARGEST_OVERHEAD: usize = 1 << 16;
/// What starting a process costs, and each byte that it compresses, in units of work.
const STARTING_WORK: u64 = 200_000;
const WORK_A_BYTE: u64 = 8;

pub(super) struct Outside {
    pub name: String,
    pub compress: Vec<String>,
    pub decompress: Vec<String>,
    pub timeout: Duration,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("cannot run {0:?}: {1}")]
    Start(String, std::io::Error),
    #[error("it did not finish within {}", humantime::format_duration(*.0))]
    Timeout(Duration),
    #[error("it ended with {0}. {1}")]
    Exit(ExitStatus, String),
    #[error("it wrote far too much")]
    Flood,
    #[error("it does not give back what it compressed")]
    Unfaithful,
}

/// Ends a process that is still running, and leaves no zombie.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// Sends the first `most` bytes of `pipe`. With `drains`, the rest is read first, so that its writer can go on.
fn collect(pipe: Option<impl Read + Send + 'static>, most: u64, drains: bool) -> mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let (mut bytes, mut pipe) = (Vec::new(), pipe?);
        pipe.by_ref().take(most).read_to_end(&mut bytes).ok();
        if drains {
            std::io::copy(&mut pipe, &mut std::io::sink()).ok();
        }
        sender.send(bytes).ok()
    });
    receiver
}

impl Outside {
    fn run(&self, words: &[String], input: &[u8], most: usize) -> Result<Vec<u8>, Fault> {
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]);
        for secret in ["RATEFRONT_TOKEN", "RATEFRONT_WORKER_TOKEN", "RATEFRONT_READ_TOKEN"] {
            command.env_remove(secret);
        }
        // Otherwise Ctrl-C would reach it too, and its death would fail the experiment.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let failed = |error| Fault::Start(words[0].clone(), error);
        let mut running = Running(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .map_err(failed)?,
        );
        let (stdin, input) = (running.0.stdin.take(), input.to_vec());
        std::thread::spawn(move || stdin?.write_all(&input).ok());
        let (output, complaint) = (
            collect(running.0.stdout.take(), most as u64 + 1, false),
            collect(running.0.stderr.take(), COMPLAINT_BYTES, true),
        );
        let started = Instant::now();
        let output = output.recv_timeout(self.timeout).map_err(|_| Fault::Timeout(self.timeout))?;
        if output.len() > most {
            return Err(Fault::Flood);
        }
        loop {
            match running.0.try_wait().map_err(failed)? {
                Some(status) if status.success() => return Ok(output),
                Some(status) => {
                    let complaint = complaint.recv_timeout(Duration::from_secs(1)).unwrap_or_default();
                    return Err(Fault::Exit(status, String::from_utf8_lossy(&complaint).trim().into()));
                }
                None if started.elapsed() > self.timeout => return Err(Fault::Timeout(self.timeout)),
                None => std::thread::sleep(Duration::from_micros(200)),
            }
        }
    }

    fn broken(&self, fault: Fault) -> CodeError {
        CodeError::Compressor(format!("the compressor {} is broken: {fault}", self.name).into())
    }
}

impl Compressor for Outside {
    fn compress(&self, plain: &[u8]) -> Result<Vec<u8>, CodeError> {
        let checked = || {
            let file = self.run(&self.compress, plain, 2 * plain.len() + LARGEST_OVERHEAD)?;
            match self.run(&self.decompress, &file, plain.len()) {
                Ok(back) if back == plain => Ok(file),
                Ok(_) | Err(Fault::Flood) => Err(Fault::Unfaithful),
                Err(fault) => Err(fault),
            }
        };
        checked().map_err(|fault| self.broken(fault))
    }

    fn decompress(&self, file: &[u8], most: usize) -> Result<Vec<u8>, CodeError> {
        self.run(&self.decompress, file, most).map_err(|fault| match fault {
            Fault::Start(..) => self.broken(fault),
            // If the decompressor accepts what the compressor wrote, it works, and this file is damaged.
            _ => self
                .compress(b"a test")
                .err()
                .unwrap_or(CodeError::Damaged("its compressor cannot decompress it")),
        })
    }

    fn work(&self, bytes: usize) -> Work {
        Work(STARTING_WORK + WORK_A_BYTE * bytes as u64)
    }
}
