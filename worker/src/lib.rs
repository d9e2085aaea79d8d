//! Islands, and their link to a coordinator.
