use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::profile_search("whale").order_by(dex::Profile::id().asc());
}
