//! RK512 jobs through the channel.
