//! A layered layout, from left to right.
//!
//! Nodes take the even columns. An edge has a cell of its own in every column that it crosses, the
//! first of which holds its label, so no line or label lies on a node. An edge that closes a cycle
//! is laid out as if it pointed the other way.

/// A width and a height.
pub(super) type Size = (f32, f32);

/// A rectangle, by its centre.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub x: f32,
    pub y: f32,
    pub width: f32,
    pub height: f32,
    pub column: usize,
}

/// Where everything goes. The first cells are the nodes.
#[derive(Debug)]
pub(super) struct Layout {
    pub cells: Vec<Cell>,
    /// For each edge, its cells from left to right, both nodes included. The second is its label.
    pub routes: Vec<Vec<usize>>,
    pub column_widths: Vec<f32>,
    pub size: Size,
}

const MARGIN: f32 = 26.0;
const COLUMN_GAP: f32 = 24.0;
const ROW_GAP: f32 = 10.0;
const SWEEPS: usize = 9;

/// Lays out nodes of these sizes, and edges `(from, to, size of label)`. `roots` go leftmost.
pub(super) fn layout(nodes: &[Size], roots: &[usize], edges: &[(usize, usize, Size)]) -> Layout {
    let rank = ranks(nodes.len(), roots, edges);
    let cell = |(width, height): Size, column| Cell {
        x: 0.0,
        y: 0.0,
        width,
        height,
        column,
    };
    let mut cells: Vec<_> = nodes
        .iter()
        .zip(&rank)
        .map(|(&size, rank)| cell(size, 2 * rank))
        .collect();
    let mut routes = Vec::new();
    for &(from, to, label) in edges {
        let (left, right) = if rank[from] <= rank[to] {
            (from, to)
        } else {
            (to, from)
        };
        let mut route = vec![left, cells.len()];
        cells.push(cell(label, 2 * rank[left] + 1));
        for column in 2 * rank[left] + 2..2 * rank[right] {
            route.push(cells.len());
            cells.push(cell((0.0, 4.0), column));
        }
        route.push(right);
        routes.push(route);
    }

    let mut columns = vec![Vec::new(); cells.iter().map(|cell| cell.column + 1).max().unwrap_or(0)];
    for (index, cell) in cells.iter().enumerate() {
        columns[cell.column].push(index);
    }
    let (mut lefts, mut rights) = (vec![Vec::new(); cells.len()], vec![Vec::new(); cells.len()]);
    for pair in routes.iter().flat_map(|route| route.windows(2)) {
        if cells[pair[0]].column < cells[pair[1]].column {
            rights[pair[0]].push(pair[1]);
            lefts[pair[1]].push(pair[0]);
        }
    }
    // Only sweeps to the right reorder, so that children stay in the order of their edges.
    for sweep in 0..=SWEEPS {
        if sweep % 2 == 0 {
            columns
                .iter_mut()
                .for_each(|column| place(&mut cells, column, &lefts, true));
        } else {
            columns
                .iter_mut()
                .rev()
                .for_each(|column| place(&mut cells, column, &rights, false));
        }
    }

    let top = cells
        .iter()
        .map(|cell| cell.y - cell.height / 2.0)
        .fold(f32::MAX, f32::min);
    let (mut x, mut bottom) = (MARGIN, 0.0f32);
    let mut column_widths = Vec::new();
    for column in &columns {
        let width = column
            .iter()
            .map(|&index| cells[index].width)
            .fold(0.0, f32::max);
        for &index in column {
            let cell = &mut cells[index];
            (cell.x, cell.y) = (x + width / 2.0, cell.y - top + ROW_GAP);
            bottom = bottom.max(cell.y + cell.height / 2.0);
        }
        column_widths.push(width);
        x += width + COLUMN_GAP;
    }
    Layout {
        cells,
        routes,
        column_widths,
        size: (x, bottom + ROW_GAP),
    }
}

/// Each node's layer: its longest path from the left, once edges that close cycles are turned.
fn ranks(nodes: usize, roots: &[usize], edges: &[(usize, usize, Size)]) -> Vec<usize> {
    let mut targets = vec![Vec::new(); nodes];
    for &(from, to, _) in edges.iter().rev() {
        targets[from].push(to);
    }
    let mut seen = vec![false; nodes];
    // An edge closes a cycle if its target is finished no earlier than its source.
    let mut finished = vec![0; nodes];
    let mut clock = 0;
    for start in roots.iter().copied().chain(0..nodes) {
        let mut path = Vec::from_iter((!seen[start]).then_some(start));
        while let Some(&node) = path.last() {
            seen[node] = true;
            match targets[node].pop() {
                Some(next) if seen[next] => {}
                Some(next) => path.push(next),
                None => {
                    clock += 1;
                    finished[node] = clock;
                    path.pop();
                }
            }
        }
    }
    let mut forwards: Vec<_> = (edges.iter().filter(|edge| edge.0 != edge.1))
        .map(|&(a, b, _)| {
            if finished[a] > finished[b] {
                (a, b)
            } else {
                (b, a)
            }
        })
        .collect();
    forwards.sort_by_key(|&(from, _)| std::cmp::Reverse(finished[from]));
    let mut rank = vec![0; nodes];
    for &(from, to) in &forwards {
        rank[to] = rank[to].max(rank[from] + 1);
    }
    // A node that nothing points to moves up to its nearest target.
    for group in forwards.chunk_by(|a, b| a.0 == b.0) {
        if rank[group[0].0] == 0 {
            rank[group[0].0] = group.iter().map(|&(_, to)| rank[to] - 1).min().unwrap_or(0);
        }
    }
    rank
}

/// Moves a column's cells as near to the mean height of their neighbours as room allows.
fn place(cells: &mut [Cell], column: &mut [usize], neighbours: &[Vec<usize>], reorder: bool) {
    for &index in column.iter() {
        let others = &neighbours[index];
        if !others.is_empty() {
            cells[index].y =
                others.iter().map(|&other| cells[other].y).sum::<f32>() / others.len() as f32;
        }
    }
    if reorder {
        column.sort_by(|&a, &b| cells[a].y.total_cmp(&cells[b].y));
    }
    // Cells that would overlap merge into a block, which sits at the mean of its members' wishes.
    let mut blocks: Vec<(f32, usize)> = Vec::new();
    let mut offsets = Vec::new();
    let mut stacked = 0.0;
    for &index in column.iter() {
        let offset = stacked + cells[index].height / 2.0;
        stacked += cells[index].height + ROW_GAP;
        offsets.push(offset);
        let (mut sum, mut count) = (cells[index].y - offset, 1);
        while let Some((above, members)) =
            blocks.pop_if(|(above, members)| *above / *members as f32 > sum / count as f32)
        {
            sum += above;
            count += members;
        }
        blocks.push((sum, count));
    }
    let bases = blocks
        .iter()
        .flat_map(|&(sum, count)| std::iter::repeat_n(sum / count as f32, count));
    for ((&index, offset), base) in column.iter().zip(offsets).zip(bases) {
        cells[index].y = base + offset;
    }
}
