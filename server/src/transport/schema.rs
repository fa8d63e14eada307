//! What the `.proto` files say, for the routes, their parameters and the OpenAPI document.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use prost::Message;
use prost_types::{
    DescriptorProto, EnumDescriptorProto, FieldDescriptorProto, FileDescriptorProto,
    FileDescriptorSet, MethodDescriptorProto,
};

pub(crate) const SERVICE: &str = "Tracewarden";

static FILES: LazyLock<Vec<FileDescriptorProto>> = LazyLock::new(|| {
    #[expect(clippy::expect_used, reason = "the build encodes these bytes")]
    let set = FileDescriptorSet::decode(tracewarden_proto::DESCRIPTORS).expect("descriptors");
    set.file.into_iter().filter(|file| file.package() == "tracewarden.v1").collect()
});

/// Comments by the names of a type and its member. A type's own has an empty member.
static COMMENTS: LazyLock<BTreeMap<(&str, &str), String>> = LazyLock::new(|| {
    let mut comments = BTreeMap::new();
    for file in FILES.iter() {
        for location in file.source_code_info.iter().flat_map(|info| &info.location) {
            let path: Vec<_> = location.path.iter().map(|step| *step as usize).collect();
            if let Some(names) = names_at(file, &path) {
                let words: Vec<_> = location.leading_comments().split_whitespace().collect();
                comments.insert(names, words.join(" "));
            }
        }
    }
    comments
});

/// Follows a source location's path, whose steps are field numbers of `descriptor.proto`.
fn names_at<'a>(file: &'a FileDescriptorProto, path: &[usize]) -> Option<(&'a str, &'a str)> {
    let (messages, enums, services) = (&file.message_type, &file.enum_type, &file.service);
    Some(match *path {
        [4, at] => (messages[at].name(), ""),
        [4, at, 2, field] => (messages[at].name(), messages[at].field[field].name()),
        [5, at] => (enums[at].name(), ""),
        [5, at, 2, value] => (enums[at].name(), enums[at].value[value].name()),
        [6, at, 2, rpc] => (services[at].name(), services[at].method[rpc].name()),
        _ => return None,
    })
}

pub(crate) fn comment(of: &'static str, member: &'static str) -> &'static str {
    COMMENTS.get(&(of, member)).map_or("", String::as_str)
}

pub(crate) fn rpcs() -> impl Iterator<Item = &'static MethodDescriptorProto> {
    FILES.iter().flat_map(|file| &file.service).flat_map(|service| &service.method)
}

pub(crate) fn messages() -> impl Iterator<Item = &'static DescriptorProto> {
    FILES.iter().flat_map(|file| &file.message_type)
}

pub(crate) fn enums() -> impl Iterator<Item = &'static EnumDescriptorProto> {
    FILES.iter().flat_map(|file| &file.enum_type)
}

/// A type's name without its package.
pub(crate) fn short_name(full: &str) -> &str {
    full.rsplit('.').next().unwrap_or(full)
}

pub(crate) fn fields(message: &str) -> &'static [FieldDescriptorProto] {
    messages().find(|known| known.name() == message).map_or(&[], |found| &found.field)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rpc_message_field_and_value_is_commented() {
        assert!(COMMENTS.len() > rpcs().count() + messages().count());
        let bare: Vec<_> = COMMENTS.iter().filter(|(_, text)| text.is_empty()).collect();
        assert!(bare.is_empty(), "{bare:?}");
    }
}
