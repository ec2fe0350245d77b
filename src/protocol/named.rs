//! Enums that are a number in the image and a word in files and on screens.

/// An enum whose members each have a stable name and number.
pub trait Named: Copy + PartialEq + 'static {
    /// Every member with its name. A member's position is its number.
    const NAMES: &'static [(&'static str, Self)];

    /// The member's number in the image.
    fn number(self) -> u32 {
        Self::NAMES.iter().position(|(_, member)| *member == self).unwrap_or(0) as u32
    }

    /// The member's name in configurations and in the command's output.
    fn name(self) -> &'static str {
        Self::NAMES[self.number() as usize].0
    }

    /// The member that has this number, if any.
    fn from_number(number: u32) -> Option<Self> {
        Self::NAMES.get(number as usize).map(|(_, member)| *member)
    }
}
