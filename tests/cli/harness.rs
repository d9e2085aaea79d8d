//! Runs the binary in a folder of its own.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_ratefront");
/// Far more than anything awaited takes, even on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A folder in which `data` stands for the examples' data and `stored` for the tests'.
pub struct Sandbox {
    folder: tempfile::TempDir,
    pub variables: Vec<(&'static str, String)>,
}

/// A process that is killed when this is dropped.
pub struct Process(pub Child);

/// Rate and distortion, by rising rate.
pub type Front = Vec<(f64, f64)>;

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

impl Process {
    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", "kill -s $0 $1", name, &self.0.id().to_string()])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Waits for it to end, and says whether it succeeded.
    pub fn succeeds(&mut self) -> bool {
        until("the process ends", || self.0.try_wait().unwrap()).success()
    }
}

pub fn until<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

pub fn check_refusal(output: &Output, cause: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{said}");
    assert!(
        said.lines().count() == 1 && said.starts_with("error: ") && said.contains(cause),
        "expected {cause:?} in one line: {said}"
    );
}

impl Sandbox {
    pub fn new() -> Sandbox {
        let folder = tempfile::tempdir().unwrap();
        for (link, target) in [("data", "examples/data"), ("stored", "tests/data")] {
            std::os::unix::fs::symlink(repository().join(target), folder.path().join(link)).unwrap();
        }
        Sandbox { folder, variables: Vec::new() }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// A command that sees none of the developer's own settings.
    pub fn program(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        std::env::vars_os()
            .filter(|(name, _)| name.to_string_lossy().starts_with("RATEFRONT"))
            .for_each(|(name, _)| _ = command.env_remove(name));
        command
            .current_dir(&self.folder)
            .env("XDG_CONFIG_HOME", self.path("config"))
            .envs(self.variables.iter().cloned())
            .stdin(Stdio::null());
        command
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(words.split_whitespace());
        command
    }

    pub fn succeeds(&self, words: &str) -> String {
        let output = self.command(words).output().unwrap();
        assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim_end().into()
    }

    pub fn refuses(&self, words: &str, cause: &str) {
        check_refusal(&self.command(words).output().unwrap(), cause);
    }

    pub fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.succeeds(&format!("{words} --json"))).unwrap()
    }

    pub fn spawn(&self, words: &str) -> Process {
        Process(self.command(words).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
    }

    /// With the lines of its standard error.
    pub fn spawn_with_stderr(&self, words: &str) -> (Process, impl Iterator<Item = String> + use<>) {
        let mut process =
            Process(self.command(words).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap());
        let lines = BufReader::new(process.0.stderr.take().unwrap()).lines();
        (process, lines.map(Result::unwrap))
    }

    /// Starts a coordinator on a copy of a stored database.
    pub fn serve_stored(&mut self, database: &str) -> Process {
        std::fs::create_dir(self.path("state")).unwrap();
        self.write("state/ratefront.sqlite", self.read(database));
        self.serve("--data state")
    }

    /// Starts a coordinator, on the port of the last one if there was one, and points later commands at it.
    pub fn serve(&mut self, flags: &str) -> Process {
        let listen =
            if flags.contains("--listen") { String::new() } else { format!("--listen {}", self.address()) };
        // Another test's connection may hold the old port for a moment.
        let (process, url) = until("the coordinator listens", || {
            let mut process = Process(
                self.command(&format!("serve {listen} {flags}"))
                    .stdout(Stdio::piped())
                    .stderr(Stdio::null())
                    .spawn()
                    .unwrap(),
            );
            let first = BufReader::new(process.0.stdout.as_mut().unwrap()).lines().next()?.unwrap();
            Some((process, first.split([' ', ',']).nth(2)?.replace("0.0.0.0", "127.0.0.1")))
        });
        self.variables.retain(|(name, _)| *name != "RATEFRONT_COORDINATOR");
        self.variables.push(("RATEFRONT_COORDINATOR", url));
        process
    }

    pub fn address(&self) -> &str {
        let url = self.variables.iter().find(|(name, _)| *name == "RATEFRONT_COORDINATOR");
        url.and_then(|(_, url)| url.rsplit('/').next()).unwrap_or("127.0.0.1:0")
    }

    pub fn worker(&self, name: &str) -> Process {
        self.spawn(&format!("worker --islands 1 --name {name}"))
    }

    pub fn until_status(&self, id: &str, holds: impl Fn(&Value) -> bool) -> Value {
        until("the experiment gets there", || Some(self.json(&format!("status {id}"))).filter(&holds))
    }

    pub fn until_worker(&self, name: &str, holds: impl Fn(&Value) -> bool) -> Value {
        until(&format!("the worker {name} gets there"), || {
            self.json("workers")
                .as_array()?
                .iter()
                .find(|worker| worker["name"] == name && holds(worker))
                .cloned()
        })
    }

    /// The rows of a folder's `front.csv`, which must be in order.
    pub fn rows(&self, folder: &str) -> Vec<(String, f64, f64)> {
        let text = self.text(&format!("{folder}/front.csv"));
        let arrays_column =
            if self.path(format!("{folder}/bounded.csv")).exists() { ",max_error" } else { "" };
        let header =
            format!("id,code,rate_bits,distortion,codelength_bits,reference_distortion{arrays_column}\n");
        assert!(text.starts_with(&header));
        let cells = text.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
        let rows: Vec<(String, f64, f64)> = cells
            .map(|cells| (cells[0].into(), cells[2].parse().unwrap(), cells[3].parse().unwrap()))
            .collect();
        assert!(
            rows.windows(2).all(|pair| pair[0].1 < pair[1].1 && pair[0].2 > pair[1].2),
            "a row is dominated"
        );
        rows
    }

    pub fn pull_front(&self, id: &str) -> Front {
        self.succeeds(&format!("pull {id} --front-only --out pulled --replace"));
        self.rows("pulled").into_iter().map(|(_, rate, distortion)| (rate, distortion)).collect()
    }

    /// Checks that the front reaches 0, and that a spread of its models are files of their rate and distortion.
    pub fn audit(&self, folder: &str, input: &str, flags: &str) {
        let rows = self.rows(folder);
        assert_eq!(rows.last().unwrap().2, 0.0);
        for (id, rate, distortion) in rows.iter().step_by(rows.len().div_ceil(4)).chain(rows.last()) {
            assert!(self.read(&format!("{folder}/models/{id}.rf")).len() as f64 <= rate / 8.0 * 1.002 + 32.0);
            self.succeeds(&format!("unpack {folder}/models/{id}.rf {flags} --out unpacked"));
            assert!((self.distance(input, "unpacked") - distortion).abs() < 1e-6, "{id}");
        }
    }

    pub fn distance(&self, from: &str, to: &str) -> f64 {
        self.json(&format!("score {from} {to} --code zstd"))[1]["distortion"].as_f64().unwrap()
    }
}

/// Whether each model of `earlier` is matched or dominated, to within one cell of the rate grid.
pub fn covers(later: &Front, earlier: &Front) -> bool {
    earlier.iter().all(|&(rate, distortion)| {
        later.iter().any(|model| model.0 <= rate + (rate / 1000.0).max(1.0) && model.1 <= distortion)
    })
}

pub fn count(value: &Value, name: &str) -> u64 {
    value[name].as_u64().unwrap()
}
