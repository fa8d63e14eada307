//! Any text, read as RML, gives a spec that runs or diagnostics.

#![no_main]

use tracewarden_engine::Notation;

libfuzzer_sys::fuzz_target!(|text: &str| tracewarden_fuzz::compile_and_run(text, Notation::Rml));
