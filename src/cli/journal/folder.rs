//! Finds the state folder that `gemspark journal` is to read.

use std::path::{Path, PathBuf};

use crate::Config;
use crate::cli::Failure;

/// Where the packaged service has its site file, and the folder that systemd gives it as `$STATE_DIRECTORY`.
const SERVICE_SETTINGS: &str = "/etc/gemspark";
const SERVICE_STATE: &str = "/var/lib/gemspark";

/// Chooses the folder from `--state-dir`, from the site file and its path, or from the environment.
pub(super) fn find(flag: Option<&Path>, site: Option<(&Path, &Config)>) -> Result<PathBuf, Failure> {
    if let Some((path, config)) = site {
        let path = std::path::absolute(path)?;
        return Ok(service_folder(&path, &std::path::absolute(&config.state_dir)?).unwrap_or(&config.state_dir).into());
    }
    let given = std::env::var_os("STATE_DIRECTORY").and_then(|list| std::env::split_paths(&list).next());
    let dir = flag.map(Path::to_path_buf).or(given).filter(|dir| !dir.as_os_str().is_empty());
    dir.ok_or_else(|| Failure::Usage("name the journal with --config or --state-dir, or set $STATE_DIRECTORY".into()))
}

/// A shell lacks the service's `$STATE_DIRECTORY`, so there its site file seems to name a folder that was never made.
fn service_folder(site_file: &Path, state_dir: &Path) -> Option<&'static Path> {
    let is_default = state_dir == site_file.with_file_name("state");
    (site_file.starts_with(SERVICE_SETTINGS) && is_default && !state_dir.exists()).then(|| Path::new(SERVICE_STATE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_services_site_file_with_no_state_dir_means_the_services_folder() {
        let find = |site: &str, state: &str| service_folder(Path::new(site), Path::new(state));
        assert_eq!(find("/etc/gemspark/site.toml", "/etc/gemspark/state"), Some(Path::new("/var/lib/gemspark")));
        assert_eq!(find("/etc/gemspark/site.toml", "/data/gemspark"), None);
        assert_eq!(find("/home/a/site.toml", "/home/a/state"), None);
    }
}
