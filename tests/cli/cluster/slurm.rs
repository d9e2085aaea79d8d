//! Slurm's batch script, with a stand-in for `srun`. `deploy/slurm/check.sh` runs it under Slurm itself.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;

use crate::harness::{BINARY, Process, Sandbox, repository, until};

/// Drops its own options, and runs the worker with one island.
const WORKING_SRUN: &str = "while [ \"$1\" != \"$RATEFRONT\" ]; do shift; done; exec \"$@\" --islands 1";

/// A job, whose whole process group ends when this is dropped.
struct Job(Process);

impl Job {
    fn submit(sandbox: &Sandbox, srun: &str, words: &str) -> Job {
        sandbox.write("srun", format!("#!/bin/sh\n{srun}\n"));
        std::fs::set_permissions(sandbox.path("srun"), PermissionsExt::from_mode(0o755)).unwrap();
        let log = std::fs::File::create(sandbox.path("log")).unwrap();
        let mut command = sandbox.program("bash");
        command
            .arg(repository().join("deploy/slurm/experiment.sbatch"))
            .args(words.split(' '))
            .process_group(0);
        command.env("PATH", format!("{}:{}", sandbox.path("").display(), std::env::var("PATH").unwrap()));
        command.envs([("RATEFRONT", BINARY), ("RATEFRONT_HOST", "127.0.0.1"), ("SLURM_JOB_NUM_NODES", "1")]);
        Job(Process(command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap()))
    }

    fn signal_all(&self, name: &str) {
        let words = ["-c", "kill -s $0 -- -$1 2> /dev/null", name, &self.0.0.id().to_string()];
        std::process::Command::new("bash").args(words).status().unwrap();
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.signal_all("KILL");
    }
}

#[test]
fn results_are_pulled_before_the_time_limit_and_at_it() {
    let sandbox = Sandbox::new();
    let mut job = Job::submit(&sandbox, WORKING_SRUN, "run data/cross-noisy.png --time 1h");
    until("the search has models", || sandbox.text("log").contains("MSS").then_some(()));
    job.0.signal("USR1");
    until("the warning is heeded", || sandbox.path("run/results/report.html").exists().then_some(()));
    std::fs::remove_file(sandbox.path("run/results/front.csv")).unwrap();
    job.signal_all("TERM");
    assert!(!job.0.succeeds());
    assert!(!sandbox.rows("run/results").is_empty());
    assert!(!sandbox.path("run/state/ratefront.sqlite-shm").exists());
}

#[test]
fn a_folder_is_reused_only_for_the_same_request() {
    let sandbox = Sandbox::new();
    let succeeds = |words| Job::submit(&sandbox, WORKING_SRUN, words).0.succeeds();
    sandbox.write("input.png", sandbox.read("data/cross.png"));
    assert!(succeeds("run input.png --evaluations 10") && succeeds("run input.png --evaluations 10"));
    assert!(!succeeds("run input.png --evaluations 20"));
    sandbox.write("input.png", sandbox.read("data/cross-noisy.png"));
    assert!(!succeeds("run input.png --evaluations 10"));
    assert!(sandbox.text("log").contains("holds another experiment"));
    assert_eq!(sandbox.read("run/results/input.png"), sandbox.read("data/cross.png"));
}

#[test]
fn the_job_fails_when_srun_dies() {
    let sandbox = Sandbox::new();
    assert!(!Job::submit(&sandbox, "exit 1", "run data/cross.png --time 1h").0.succeeds());
    assert!(sandbox.text("log").contains("the workers have ended"));
}
