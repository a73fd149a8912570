//! Computes a subgraph's initial deployment id.

use std::sync::LazyLock;

use sha2::{Digest, Sha256};
use subgrounds_schema::EntitySchema;

/// Do not change this id: users have mirrors and saved states of the sample that contain it.
const SAMPLE_ID: &str = "QmLoca1SubgraphLoca1SubgraphLoca1SubgraphLoca1";
const BASE58: &[u8] = b"123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";

/// Returns an id that depends only on the schema's entities and fields, so it is stable across
/// runs.
pub(crate) fn id_of(schema: &EntitySchema) -> String {
    static OF_SAMPLE: LazyLock<[u8; 32]> = LazyLock::new(|| digest(&crate::sample::schema()));
    let digest = digest(schema);
    if digest == *OF_SAMPLE {
        return SAMPLE_ID.to_owned();
    }
    let digit = |byte: &u8| char::from(BASE58[usize::from(*byte) % BASE58.len()]);
    "Qm".chars().chain(digest.iter().cycle().map(digit)).take(SAMPLE_ID.len()).collect()
}

fn digest(schema: &EntitySchema) -> [u8; 32] {
    let mut hasher = Sha256::new();
    for entity in schema.entities() {
        hasher.update(format!("\n{} {}", entity.name, entity.interfaces.join("&")));
        for field in &entity.fields {
            let derived_from = field.derived_from.as_deref().unwrap_or_default();
            hasher.update(format!(" {}:{}@{derived_from}", field.meta.name, field.meta.type_ref));
            let values = schema.api().type_of(&field.meta.type_ref).map(|it| &it.enum_values);
            values.into_iter().flatten().for_each(|it| hasher.update(format!("|{}", it.name)));
        }
    }
    hasher.finalize().into()
}
