//! Credentials and certificates, from files and the environment.

use std::env;
use std::path::Path;

use super::Secret;
use super::text::read_file;

/// Checks that MQTT can carry the text as a credential.
pub(super) fn from_text(text: &str) -> Result<Secret, String> {
    match text.len() {
        0 => Err("it is empty; fill it in, or leave the setting out".into()),
        1..=0xFFFF if !text.contains('\0') => Ok(Secret::new(text.into())),
        _ => Err("a credential is text of at most 65535 bytes".into()),
    }
}

/// Reads a credential from a file, without the last line end.
///
/// The error leaves out the file's name, as a user may have put the secret there by mistake.
pub(crate) fn from_file(path: &Path) -> Result<Secret, String> {
    from_text(read_file(path, "the file")?.trim_end_matches(['\r', '\n']))
}

/// Reads a credential from an environment variable. The error leaves out the name, for the same reason.
pub(crate) fn from_env(name: &str) -> Result<Secret, String> {
    from_text(&env::var(name).map_err(|_| "no environment variable of that name is set; set it, or correct the name")?)
}

/// Reads a PEM file of certificates.
pub(crate) fn read_pem(path: &Path) -> Result<Vec<u8>, String> {
    read_labelled(path, "CERTIFICATE").map(String::into_bytes)
}

/// Reads a PEM file with a private key.
pub(crate) fn read_key(path: &Path) -> Result<Secret, String> {
    let text = read_labelled(path, "PRIVATE KEY")?;
    if text.contains("ENCRYPTED PRIVATE KEY") || text.contains("4,ENCRYPTED") {
        return Err(format!("the key in {} is encrypted; decrypt it with `openssl pkey`", path.display()));
    }
    Ok(Secret::new(text))
}

fn read_labelled(path: &Path, label: &str) -> Result<String, String> {
    let text = read_file(path, path.display())?;
    if !text.contains(&format!("{label}-----")) {
        return Err(format!("{} holds no {label} in PEM form; check the path, or convert the file", path.display()));
    }
    Ok(text)
}

/// Replaces each `${NAME}` with that environment variable.
pub(super) fn expand(mut text: &str) -> Result<String, String> {
    let mut out = String::new();
    while let Some((before, rest)) = text.split_once("${") {
        let (name, after) = rest.split_once('}').ok_or("`${` has no closing `}`")?;
        let value = env::var(name).map_err(|_| format!("the environment variable {name} is not set; set it"))?;
        out.extend([before, &value]);
        text = after;
    }
    Ok(out + text)
}
