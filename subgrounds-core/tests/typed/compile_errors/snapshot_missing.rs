#[subgrounds::schema("schemas/missing.json")]
mod missing {}

fn main() {}
