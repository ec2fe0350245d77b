//! The fuzzer's bytes as choices. Once they are used up, each choice is the first: the one that does no mischief.

#[derive(Default)]
pub struct Input<'a>(pub &'a [u8]);

impl Input<'_> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn word(&mut self) -> u16 {
        u16::from_be_bytes([self.byte(), self.byte()])
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (if limit > 256 { self.word().into() } else { usize::from(self.byte()) }) % limit.max(1)
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn flag(&mut self) -> bool {
        self.byte() & 1 != 0
    }

    /// True for one byte in eight.
    pub fn rarely(&mut self) -> bool {
        self.byte() >= 224
    }

    /// A few bytes of input, repeated with a drift, so that a long telegram needs no long input.
    pub fn fill(&mut self, len: usize) -> Vec<u8> {
        let start: Vec<_> = (0..len.min(8)).map(|_| self.byte()).collect();
        let drift = if len > 8 { self.byte() } else { 0 };
        (0..len).map(|at| start[at % 8].wrapping_add(drift.wrapping_mul((at / 8) as u8))).collect()
    }

    /// Mostly a few bytes, and at times up to `longest`.
    pub fn bytes(&mut self, longest: usize) -> Vec<u8> {
        if self.rarely() {
            let len = self.below(longest + 1);
            return self.fill(len);
        }
        (0..self.below(longest.min(15) + 1)).map(|_| self.byte()).collect()
    }

    /// Mostly leaves a telegram alone, and at times changes, shortens or lengthens it.
    pub fn bend(&mut self, mut bytes: Vec<u8>) -> Vec<u8> {
        while self.rarely() {
            let at = self.below(bytes.len());
            match self.below(5) {
                0 if at < bytes.len() => bytes[at] = self.byte(),
                1 if at < bytes.len() => _ = bytes.remove(at),
                2 => bytes.truncate(at),
                3 => bytes.insert(at, self.byte()),
                _ => bytes.extend(self.bytes(300)),
            }
        }
        bytes
    }

    /// For each key, a line with one of its values. An empty value leaves the key out.
    pub fn keys(&mut self, keys: &[(&str, &[&str])]) -> String {
        let chosen = keys.iter().map(|(key, values)| (key, self.pick(values)));
        chosen.filter(|(_, value)| !value.is_empty()).map(|(key, value)| format!("{key} = {value}\n")).collect()
    }
}
