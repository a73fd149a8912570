//! `watch` and `changes`. Any time here is on a paused clock.

mod changes;
mod drawn;
mod watch;
