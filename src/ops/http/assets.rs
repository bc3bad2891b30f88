//! The files of the page, which are part of the binary.

macro_rules! page_files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../page/", $name)))),*]
    };
}

/// Each file in `ops/page` that a browser asks for. A test shows that none is left out.
const FILES: &[(&str, &str)] = page_files![
    "index.html",
    "icon.svg",
    "base.css",
    "gem300.css",
    "overview.css",
    "tool.css",
    "api.js",
    "dom.js",
    "format.js",
    "main.js",
    "overview.js",
    "state.js",
    "tag_store.js",
    "tag_tree.js",
    "tool.js",
    "panels/alarms.js",
    "panels/commands.js",
    "panels/events.js",
    "panels/gem300.js",
    "panels/index.js",
    "panels/plot.js",
    "panels/tags.js",
];

/// Returns the media type and the text of the file at this path.
pub(super) fn find(path: &str) -> Option<(&'static str, &'static str)> {
    let name = if path == "/" { "index.html" } else { path.strip_prefix('/')? };
    let (_, text) = FILES.iter().find(|(known, _)| *known == name)?;
    let media_type = match name.rsplit('.').next()? {
        "html" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Some((media_type, text))
}
