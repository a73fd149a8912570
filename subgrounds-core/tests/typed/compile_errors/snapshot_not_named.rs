#[subgrounds::schema]
mod unnamed {}

fn main() {}
