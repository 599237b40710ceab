//! The geometric means as a bar chart.

use std::fmt::Write;

use crate::table::Means;

const STYLE: &str = "text{font:13px sans-serif;fill:#1f2328}.title{font-weight:600}.page{fill:#fff}\
    .bar{fill:#2f6fba}.level{stroke:#1f2328;stroke-dasharray:3 3}\
    @media(prefers-color-scheme:dark){text{fill:#e6edf3}.page{fill:#0d1117}.bar{fill:#4c8fe0}.level{stroke:#e6edf3}}";

/// The pixels for the peers' names, a panel, a row, and a ratio of one.
const NAMES: usize = 156;
const PANEL: usize = 220;
const ROW: usize = 22;
const UNIT: f64 = 55.0;
/// A longer bar is cut short, and its label tells the rest.
const LONGEST: f64 = 3.0;

/// A title, and one map's means.
pub type Panel = (String, Means);

/// A family's panels, from its tables for two types of key.
pub fn panels(integers: Vec<(&str, Means)>, strings: Vec<(&str, Means)>) -> Vec<Panel> {
    let integers = integers.into_iter().rev().map(|map| (map, "u64"));
    let all = integers.chain(strings.into_iter().map(|map| (map, "String")));
    all.map(|((map, means), key)| (format!("{map}, {key} keys"), means))
        .collect()
}

/// Draws each family's panels side by side. The first has every peer that the others have.
pub fn draw(families: &[Vec<Panel>]) -> String {
    let (mut body, mut y) = (String::new(), 0);
    for panels in families.iter().filter(|panels| !panels.is_empty()) {
        let top = y + ROW + 4;
        y = top;
        for (peer, _) in &panels[0].1 {
            y += ROW;
            let (x, name) = (NAMES - 8, peer.replace('<', "&lt;").replace('>', "&gt;"));
            _ = writeln!(
                body,
                r#"<text x="{x}" y="{y}" text-anchor="end">{name}</text>"#
            );
            for ((_, means), x) in panels.iter().zip((NAMES..).step_by(PANEL)) {
                if let Some((_, mean)) = means.iter().find(|mean| mean.0 == *peer) {
                    let (width, upper) = (mean.min(LONGEST) * UNIT, y - 13);
                    let label = x as f64 + width.max(UNIT) + 5.0;
                    _ = writeln!(
                        body,
                        r#"<rect class="bar" x="{x}" y="{upper}" width="{width:.0}" height="16"/>"#
                    );
                    _ = writeln!(body, r#"<text x="{label:.0}" y="{y}">{mean:.2}x</text>"#);
                }
            }
        }
        y += 8;
        for ((title, _), x) in panels.iter().zip((NAMES..).step_by(PANEL)) {
            let (level, start) = (x as f64 + UNIT, top + 6);
            _ = writeln!(
                body,
                r#"<text class="title" x="{x}" y="{top}">{title}</text>"#
            );
            _ = writeln!(body, r#"<path class="level" d="M{level:.0} {start}V{y}"/>"#);
        }
    }
    let (cores, width, height) = (crate::harness::cores(), NAMES + 3 * PANEL, y + ROW + 12);
    _ = writeln!(
        body,
        r#"<text x="12" y="{}">flowkeep's throughput as a multiple of each peer's: geometric means on {cores} cores. Dashes mark a tie; bars stop at 3x.</text>"#,
        y + ROW
    );
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\">\n\
         <style>{STYLE}</style>\n<rect class=\"page\" width=\"100%\" height=\"100%\"/>\n{body}</svg>\n"
    )
}
