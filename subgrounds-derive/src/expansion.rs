//! Compares the macros' output for a small schema with a recording, so that changes show in review.
//!
//! Run `SUBGROUNDS_RECORD=1 cargo test -p subgrounds-derive` to update the recording.

use std::path::Path;

use quote::quote;

#[test]
fn the_output_is_as_it_was_recorded() {
    let module = crate::schema::expand(
        quote!("expansion/schema.graphql", rows(Coin)),
        quote!(
            mod coins {}
        ),
    );
    let derive = crate::select::expand(quote! {
        #[subgrounds(from = coins::Coin)]
        struct Row {
            #[subgrounds(required)]
            supply: u64,
            #[subgrounds(path = forks.id)]
            forks: Vec<String>,
        }
    });
    let (module, derive, folder) = (module.unwrap(), derive.unwrap(), env!("CARGO_MANIFEST_DIR"));
    let code = quote!(#module #derive).to_string().replace(folder, ".");
    let code = prettyplease::unparse(&syn::parse_file(&code).unwrap());
    // The embedded schema has tests of its own.
    let lines = code.lines().filter(|it| it.len() < 1000).map(str::to_owned);
    let (code, recorded) = (
        lines.map(|it| it + "\n").collect::<String>(),
        Path::new(folder).join("expansion/output.txt"),
    );
    if std::env::var_os("SUBGROUNDS_RECORD").is_some() {
        std::fs::write(&recorded, &code).unwrap();
    }
    assert!(
        code == std::fs::read_to_string(recorded).unwrap(),
        "the output has changed; record it, and read the difference"
    );
}
