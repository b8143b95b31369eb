//! `report.html` and the page of incidents, in a real browser.

use serde_json::{Value, json};

use super::data::Wide;
use crate::cluster::services::tool;
use crate::sandbox::{Ran, Sandbox};
use crate::tables::table;

const HOSTILE: &str = "<img src=x onerror=alert(1)>";

/// Runs after the page's own script, uses the search box, and leaves what it saw in the title.
const PROBE: &str = r#"<script>
const rows = () => [...document.querySelectorAll(".demoted tbody tr")].filter((row) => row.checkVisibility());
const typed = (text) => { box.value = text; box.dispatchEvent(new Event("input")); return rows(); };
const folded = rows().length, found = typed("DEMAND sum");
document.title = encodeURIComponent(JSON.stringify({
  folded, found: found.length, stray: found.filter((row) => !row.textContent.includes("demand")).length,
  nothing: typed("no such signal").length, images: document.images.length,
  requests: performance.getEntriesByType("resource").length,
  overflow: document.documentElement.scrollWidth > innerWidth,
  histograms: document.querySelectorAll("path.control").length, text: document.body.textContent,
}));
</script>"#;

/// What the probe saw, and the console's messages. The page's policy blocks any request, with a message.
fn browse(sandbox: &Sandbox, page: &str, probe: &str) -> (Value, Vec<String>) {
    sandbox.write("page.html", format!("{page}{probe}"));
    let flags = "--headless --disable-gpu --disable-background-networking --disable-component-update --no-first-run \
                 --enable-logging=stderr --window-size=500,900 --dump-dom";
    let mut chromium = tool("chromium");
    chromium.args(flags.split(' ')).args(nix::unistd::geteuid().is_root().then_some("--no-sandbox"));
    chromium
        .arg("--host-resolver-rules=MAP * ~NOTFOUND")
        .arg(format!("--user-data-dir={}", sandbox.path("profile").display()));
    let ran = Ran::of(
        chromium.env("HOME", sandbox.path("home")).arg(format!("file://{}", sandbox.path("page.html").display())),
    );
    let title =
        ran.stdout.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>")).expect(&ran.stderr).0;
    let url = reqwest::Url::parse(&format!("about:?seen={title}")).unwrap();
    let seen = serde_json::from_str(&url.query_pairs().next().unwrap().1).expect(&ran.stderr);
    (seen, ran.stderr.lines().filter(|line| line.contains(":CONSOLE")).map(String::from).collect())
}

#[test]
fn the_page_needs_no_network_and_keeps_names_text() {
    let sandbox = Sandbox::new();
    let wan = Wide::simulate(&sandbox, "wan --routers 6 --snapshots 150").scaled(1.4, |name| name == "r01_sent_to_r02");
    let mut wan = wan.renamed(|name| name.replace("r01", "<img>").replace("r02", "</script>"));
    wan.columns.push((HOSTILE.into(), (0..150).map(|row| f64::from(row * 7 % 11)).collect()));
    wan.write(&sandbox, "wan.csv");
    let signal = |name: &str, pattern: &str, keys: &[&str]| json!({"name": name, "pattern": pattern, "keys": keys.iter().map(|key| json!({"name": key, "kind": "router"})).collect::<Vec<_>>()});
    let signals = [
        signal("sent", "{x}_sent_to_{y}", &["x", "y"]),
        signal("received", "{x}_received_from_{y}", &["x", "y"]),
        signal("originated", "{x}_originated", &["x"]),
        signal("demand", "demand_{x}_{y}", &["x", "y"]),
        signal("hostile", HOSTILE, &[]),
    ];
    let scopes =
        json!([{"name": "network"}, {"name": "router", "kind": "router"}, {"name": "link", "signals": ["sent"]}]);
    sandbox.write("grammar.json", json!({"format": 1, "signals": signals, "scopes": scopes}).to_string());
    sandbox.mine("wan.csv --grammar grammar.json");

    let page = sandbox.read("run/report.html");
    let (seen, messages) = browse(&sandbox, &page, PROBE);
    assert_eq!(messages, [""; 0]);
    for nothing in ["images", "requests", "folded", "stray", "nothing"] {
        assert_eq!(seen[nothing], 0, "{nothing}");
    }
    assert!(seen["found"].as_u64() > Some(0) && seen["histograms"].as_u64() >= Some(2) && seen["overflow"] == false);
    for text in [HOSTILE, "Worth a look", "</script>, <img>", "For every link, its"] {
        assert!(seen["text"].as_str().unwrap().contains(text), "{text}");
    }

    // The same checks do fail on a page that lets the name through.
    let (seen, messages) = browse(&sandbox, &page.replace("</main>", "<img src=x></main>"), PROBE);
    assert!(seen["images"] == 1 && !messages.is_empty());
}

/// Follows the first incident's link, and measures what is drawn.
const INCIDENTS_PROBE: &str = r#"<script>
const share = (inner) => inner.getBoundingClientRect().width / inner.parentNode.getBoundingClientRect().width;
document.querySelector(".lane").click();
document.title = encodeURIComponent(JSON.stringify({
  bars: [...document.querySelectorAll(".lane i")].map((bar) => Math.round(100 * share(bar))),
  sides: [...document.querySelectorAll("path.series, path.right")].map((path) => path.getTotalLength() > 400),
  target: document.querySelector(":target h3").textContent, images: document.images.length,
  overflow: document.documentElement.scrollWidth > innerWidth,
}));
</script>"#;

#[test]
fn the_page_of_incidents_draws_each_with_both_sides_and_keeps_names_text() {
    let sandbox = Sandbox::new();
    let file = |faulty: bool| {
        table("host,asked,served", &[HOSTILE, "b", "c"], 100, |draw, host, minute| {
            let is_wrong = faulty && [20..40, 70..80, 0..0][host].contains(&minute);
            let asked = draw.between(1000, 9000);
            vec![asked, if is_wrong { asked / 2.0 } else { asked }]
        })
    };
    sandbox.write("history.csv", file(false));
    sandbox.mine("history.csv");
    sandbox.write("new.csv", file(true));
    assert_eq!(sandbox.run("check run new.csv --html incidents.html").status, Some(1));
    let (seen, messages) = browse(&sandbox, &sandbox.read("incidents.html"), INCIDENTS_PROBE);
    assert_eq!(messages, [""; 0]);
    assert_eq!((&seen["bars"], &seen["sides"]), (&json!([20, 10]), &json!([true, true, true, true])));
    assert!(
        seen["target"].as_str().unwrap().contains(HOSTILE) && seen["images"] == 0 && seen["overflow"] == false,
        "{seen}"
    );
}
