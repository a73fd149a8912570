use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Swap::pool().token0().symbol().eq("WETH");
}
