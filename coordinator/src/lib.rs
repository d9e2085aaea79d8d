//! Experiments and their merged fronts.
