//! Lists the files `specs/NAME.rml` for the `library` module to embed.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=specs");
    let files = fs::read_dir("specs")
        .map_err(|error| format!("engine/specs must be a symbolic link to ../specs: {error}"))?;
    let mut names = Vec::new();
    for file in files {
        names.extend(file?.file_name().to_string_lossy().strip_suffix(".rml").map(str::to_owned));
    }
    names.sort();
    let entry = |name: &String| {
        let path = format!(r#"concat!(env!("CARGO_MANIFEST_DIR"), "/specs/", {name:?}, ".rml")"#);
        format!("Entry {{ name: {name:?}, text: include_str!({path}) }},\n")
    };
    let list = format!("&[\n{}]\n", names.iter().map(entry).collect::<String>());
    Ok(fs::write(PathBuf::from(env::var("OUT_DIR")?).join("library.rs"), list)?)
}
