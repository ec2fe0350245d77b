//! A queue of indices that holds each at most once, and so never grows.

use std::collections::VecDeque;

#[derive(Debug)]
pub struct Worklist {
    order: VecDeque<usize>,
    listed: Box<[bool]>,
}

impl Worklist {
    /// An empty list for indices below `len`.
    pub fn new(len: usize) -> Self {
        // Filled once so that its pages exist before a port thread uses them.
        let mut order: VecDeque<usize> = (0..len).collect();
        order.clear();
        Self { order, listed: vec![false; len].into() }
    }

    /// Adds an index at the back, unless it is listed already.
    pub fn push(&mut self, index: usize) {
        if !std::mem::replace(&mut self.listed[index], true) {
            self.order.push_back(index);
        }
    }

    pub fn pop(&mut self) -> Option<usize> {
        let index = self.order.pop_front()?;
        self.listed[index] = false;
        Some(index)
    }

    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + Clone {
        self.order.iter().copied()
    }
}
