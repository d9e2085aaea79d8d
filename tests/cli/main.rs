//! End-to-end tests of the real binary. Clusters are real processes on loopback.
#![cfg(unix)]

mod archives;
mod arrays;
mod bad_input;
mod batch;
mod cluster;
mod compressors;
mod curves;
mod datasets;
mod denoise;
mod everyday_files;
mod faults;
mod folders;
mod harm;
mod harness;
mod language_model;
mod lockstep;
mod manual;
mod noise;
mod privacy;
mod repair;
mod rivals;
mod run;
mod saved_files;
mod security;
mod stored;
mod whole_files;
