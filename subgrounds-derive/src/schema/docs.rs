//! A schema's descriptions and deprecations, as attributes.

use proc_macro2::TokenStream;
use quote::quote;

/// `fallback` says what the item is in the schema, and follows its description.
pub(super) fn attributes(
    description: Option<&str>,
    fallback: &str,
    deprecation: Option<&str>,
) -> TokenStream {
    let text = match description.map(plain).filter(|text| !text.is_empty()) {
        Some(description) => format!("{description}\n\n{fallback}"),
        None => fallback.to_owned(),
    };
    let deprecation = deprecation.map(plain).into_iter();
    quote!(#[doc = #text] #(#[deprecated = #deprecation])*)
}

/// Anyone can write a description, and rustdoc would run a code block in one as a test.
fn plain(description: &str) -> String {
    let line = |line: &str| {
        let words = line.split_whitespace().collect::<Vec<_>>().join(" ");
        let is_visible = |it: &char| {
            !it.is_control() && !matches!(it, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        };
        let visible: String = words.chars().filter(is_visible).collect();
        visible.replace("```", "'''").replace("~~~", "---").replace('<', "&lt;")
    };
    description.trim().split(['\n', '\r']).map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_description_holds_no_code_block_or_markup() {
        let text = super::plain("Fees.\n\n    exit(1)\n```rust\n<b>\u{202e}\n");
        assert_eq!(text, "Fees.\n\nexit(1)\n'''rust\n&lt;b>");
    }
}
