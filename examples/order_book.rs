//! An order book on two `TreeMap`s, with price and then time priority.
//!
//! One thread matches orders, as on an exchange. Any other may cancel an order or read the depth
//! meanwhile, with no lock around the book: each lot is traded or cancelled, and never both.
//!
//! ```text
//! cargo run --release --example order_book
//! ```

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;

use flowkeep::{Op, TreeMap};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Buy,
    Sell,
}

/// An order's place on its side. The least is the best, so a bid's rank is minus its price.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    rank: i64,
    arrival: u64,
}

/// Names an order that rests in the book.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ticket(Side, Place);

/// A price, and a number of lots at it.
type Level = (u64, u64);

#[derive(Default)]
pub(crate) struct Book {
    /// The lots that are left of each order, for each side.
    sides: [TreeMap<Place, u64>; 2],
    arrivals: AtomicU64,
}

impl Book {
    /// Trades with the other side at `limit` or better, and leaves the rest in the book. One
    /// thread at a time may call this, or two orders that cross could both come to rest.
    pub fn submit(&self, side: Side, limit: u32, mut lots: u64) -> (Vec<Level>, Option<Ticket>) {
        let (rank, other) = match side {
            Side::Buy => (-i64::from(limit), Side::Sell),
            Side::Sell => (i64::from(limit), Side::Buy),
        };
        let (resting, mut trades) = (self.sides[other as usize].pin(), Vec::new());
        while lots > 0
            && let Some((&best, _)) = resting.first()
            && best.rank <= -rank
        {
            // The order may be cancelled at any instant, so the trade is what `compute` changed.
            let change = resting.compute(best, |left| match left {
                Some(&left) if left > lots => Op::Put(left - lots),
                _ => Op::Remove,
            });
            if let Some(before) = change.old {
                let traded = before - change.new.unwrap_or(&0);
                trades.push((best.rank.unsigned_abs(), traded));
                lots -= traded;
            }
        }
        let ticket = (lots > 0).then(|| {
            let arrival = self.arrivals.fetch_add(1, Relaxed);
            let place = Place { rank, arrival };
            self.sides[side as usize].pin().insert(place, lots);
            Ticket(side, place)
        });
        (trades, ticket)
    }

    /// Takes an order out of the book, and returns how many of its lots had not traded.
    pub fn cancel(&self, Ticket(side, place): Ticket) -> u64 {
        let orders = self.sides[side as usize].pin();
        orders.remove(&place).copied().unwrap_or(0)
    }

    /// The lots at each of a side's best `count` prices.
    pub fn depth(&self, side: Side, count: usize) -> Vec<Level> {
        let mut levels: Vec<Level> = Vec::new();
        for (place, &lots) in &self.sides[side as usize].pin() {
            let (price, full) = (place.rank.unsigned_abs(), levels.len() == count);
            match levels.last_mut() {
                Some(level) if level.0 == price => level.1 += lots,
                _ if full => break,
                _ => levels.push((price, lots)),
            }
        }
        levels
    }
}

/// Submits random orders while another thread cancels. Returns the lots that were submitted,
/// traded and cancelled.
pub(crate) fn trade(book: &Book, orders: usize) -> [u64; 3] {
    std::thread::scope(|scope| {
        let (cancels, to_cancel) = mpsc::channel();
        let canceller = scope.spawn(|| to_cancel.into_iter().map(|it| book.cancel(it)).sum());
        let (mut random, mut submitted, mut traded) = (fastrand::Rng::with_seed(1), 0, 0);
        for _ in 0..orders {
            let (side, limit) = match random.bool() {
                true => (Side::Buy, random.u32(980..1005)),
                false => (Side::Sell, random.u32(996..1020)),
            };
            let lots = random.u64(1..100);
            let (trades, ticket) = book.submit(side, limit, lots);
            submitted += lots;
            traded += trades.iter().map(|trade| trade.1).sum::<u64>();
            if let Some(ticket) = ticket.filter(|_| random.bool()) {
                cancels.send(ticket).expect("the canceller is running");
            }
        }
        drop(cancels);
        let cancelled = canceller.join().expect("the canceller does not panic");
        [submitted, traded, cancelled]
    })
}

fn main() {
    let book = Book::default();
    let [submitted, traded, cancelled] = trade(&book, 200_000);
    println!("lots: {submitted} submitted, {traded} traded, {cancelled} cancelled");
    for (price, lots) in book.depth(Side::Sell, 5).into_iter().rev() {
        println!("ask {price:5} {lots:8}");
    }
    for (price, lots) in book.depth(Side::Buy, 5) {
        println!("bid {price:5} {lots:8}");
    }
}
