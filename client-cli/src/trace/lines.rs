//! Remembers which line held each event, for a violation that names an earlier one.

use std::collections::VecDeque;

/// Evenly spaced events make one run, so most traces need only a few. Past this the oldest is
/// forgotten, which keeps memory constant.
const MOST_RUNS: usize = 1 << 16;

#[derive(Default)]
pub struct Lines(VecDeque<Run>);

/// `length` events numbered from `seq`, the first at `line`, and each `stride` lines further on.
struct Run {
    seq: u64,
    line: u64,
    stride: u64,
    length: u64,
}

impl Run {
    fn line_at(&self, index: u64) -> u64 {
        // A sorted trace can step backwards.
        self.line.wrapping_add(self.stride.wrapping_mul(index))
    }
}

impl Lines {
    /// Notes the line of an event. Numbers must rise, and may leave gaps.
    #[inline]
    pub fn push(&mut self, seq: u64, line: u64) {
        if let Some(run) = self.0.back_mut().filter(|run| run.seq + run.length == seq) {
            if run.length == 1 {
                run.stride = line.wrapping_sub(run.line);
            }
            if run.line_at(run.length) == line {
                run.length += 1;
                return;
            }
        }
        if self.0.len() == MOST_RUNS {
            self.0.pop_front();
        }
        self.0.push_back(Run { seq, line, stride: 0, length: 1 });
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn of(&self, seq: u64) -> Option<u64> {
        let run = self.0.get(self.0.partition_point(|run| run.seq + run.length <= seq))?;
        Some(run.line_at(seq.checked_sub(run.seq)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_event_has_its_line_and_a_gap_has_none() {
        let noted = [(1, 2), (2, 3), (3, 4), (4, 9), (5, 7), (6, 5), (9, 6), (10, 6)];
        let mut lines = Lines::default();
        noted.iter().for_each(|&(seq, line)| lines.push(seq, line));
        assert_eq!(noted.map(|(seq, _)| lines.of(seq)), noted.map(|(_, line)| Some(line)));
        assert_eq!([0, 7, 11].map(|seq| lines.of(seq)), [None; 3]);
        assert_eq!(lines.0.len(), 3);
    }
}
