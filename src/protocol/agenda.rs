//! Indices by the time that they are due, in memory that never grows.

use super::Instant;

/// Among those due at the same time, the one that was set first comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    due: Instant,
    turn: u64,
    index: usize,
}

/// A binary heap that holds each index at most once, and can move or remove it.
#[derive(Debug)]
pub struct Agenda {
    heap: Vec<Entry>,
    places: Box<[Option<usize>]>,
    turns: u64,
}

impl Agenda {
    /// An empty agenda for indices below `len`.
    pub fn new(len: usize) -> Self {
        // Filled once so that its pages exist before a port thread uses them.
        let mut heap: Vec<_> = (0..len).map(|index| Entry { index, ..Entry::default() }).collect();
        heap.clear();
        Self { heap, places: vec![None; len].into(), turns: 0 }
    }

    pub fn clear(&mut self) {
        self.heap.drain(..).for_each(|entry| self.places[entry.index] = None);
    }

    pub fn set(&mut self, index: usize, due: Instant) {
        self.turns += 1;
        let entry = Entry { due, turn: self.turns, index };
        let place = self.places[index].unwrap_or_else(|| {
            self.heap.push(entry);
            self.heap.len() - 1
        });
        self.settle(place, entry);
    }

    pub fn remove(&mut self, index: usize) {
        let Some(place) = self.places[index].take() else { return };
        if let Some(last) = self.heap.pop().filter(|last| last.index != index) {
            self.settle(place, last);
        }
    }

    /// When the first index is due.
    pub fn next(&self) -> Option<Instant> {
        self.heap.first().map(|entry| entry.due)
    }

    /// The index that is due first, with its time.
    pub fn first(&self) -> Option<(usize, Instant)> {
        self.heap.first().map(|entry| (entry.index, entry.due))
    }

    /// When this index is due.
    pub fn due(&self, index: usize) -> Option<Instant> {
        self.places[index].map(|place| self.heap[place].due)
    }

    /// Removes the first index if it is due, and gives it with its time.
    pub fn take(&mut self, now: Instant) -> Option<(usize, Instant)> {
        let first = *self.heap.first().filter(|entry| entry.due <= now)?;
        self.remove(first.index);
        Some((first.index, first.due))
    }

    /// Puts an entry where it belongs, starting from a place that is vacant.
    fn settle(&mut self, mut place: usize, entry: Entry) {
        while place > 0 && entry < self.heap[(place - 1) / 2] {
            self.put(place, self.heap[(place - 1) / 2]);
            place = (place - 1) / 2;
        }
        loop {
            let children = 2 * place + 1..self.heap.len().min(2 * place + 3);
            let earlier = children.min_by_key(|child| self.heap[*child]).filter(|child| self.heap[*child] < entry);
            let Some(child) = earlier else { break };
            self.put(place, self.heap[child]);
            place = child;
        }
        self.put(place, entry);
    }

    fn put(&mut self, place: usize, entry: Entry) {
        self.heap[place] = entry;
        self.places[entry.index] = Some(place);
    }
}
