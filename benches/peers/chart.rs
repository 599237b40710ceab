//! The geometric means as a bar chart.

use std::fmt::Write;

use crate::table::Means;

const STYLE: &str = "text{font:14px sans-serif;fill:#1f2328}.title{font-weight:600}.page{fill:#fff}\
    .bar{fill:#2f6fba}.level{stroke:#1f2328;stroke-dasharray:3 3}\
    @media(prefers-color-scheme:dark){text{fill:#e6edf3}.page{fill:#0d1117}.bar{fill:#4c8fe0}.level{stroke:#e6edf3}}";

pub fn draw(panels: &[(&str, Means)]) -> String {
    let (left, row) = (170.0, 26);
    let longest = panels
        .iter()
        .flat_map(|panel| &panel.1)
        .fold(1.0, |longest, bar| bar.1.max(longest));
    let (unit, mut body, mut y) = (400.0 / longest, String::new(), 0);
    for (map, means) in panels {
        y += row + 4;
        _ = writeln!(
            body,
            r#"<text class="title" x="12" y="{y}">flowkeep's {map}: throughput as a multiple of each peer's</text>"#
        );
        let top = y + 8;
        for (peer, mean) in means {
            y += row;
            let (peer, width) = (peer.replace('<', "&lt;").replace('>', "&gt;"), mean * unit);
            _ = writeln!(
                body,
                r#"<text x="{}" y="{y}" text-anchor="end">{peer}</text>"#,
                left - 8.0
            );
            _ = writeln!(
                body,
                r#"<rect class="bar" x="{left}" y="{}" width="{width:.0}" height="18"/>"#,
                y - 14
            );
            _ = writeln!(
                body,
                r#"<text x="{:.0}" y="{y}">{mean:.2}x</text>"#,
                left + width.max(unit) + 6.0
            );
        }
        y += 10;
        _ = writeln!(
            body,
            r#"<path class="level" d="M{:.0} {top}V{y}"/>"#,
            left + unit
        );
    }
    let (cores, height) = (crate::harness::cores(), y + row + 12);
    _ = writeln!(
        body,
        r#"<text x="12" y="{}">Geometric means over the grid, on {cores} cores. The dashed line is a tie.</text>"#,
        y + row
    );
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"640\" height=\"{height}\" viewBox=\"0 0 640 {height}\">\n\
         <style>{STYLE}</style>\n<rect class=\"page\" width=\"100%\" height=\"100%\"/>\n{body}</svg>\n"
    )
}
