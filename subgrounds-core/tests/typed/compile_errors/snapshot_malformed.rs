#[subgrounds::schema("Cargo.toml")]
mod malformed {}

fn main() {}
