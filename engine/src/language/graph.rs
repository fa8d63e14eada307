//! Orders declarations by what they depend on, and finds cycles. Uses no recursion, since a chain
//! of declarations may be as long as the spec.

use crate::program::Span;

/// The most members of a cycle that are kept for its message.
const MOST_NAMED: usize = 6;

/// For each vertex, the vertices that it mentions, and where.
pub(super) type Edges = Vec<Vec<(usize, Span)>>;

/// A mention that leads back to where it stands.
pub(super) struct Cycle {
    /// The vertex that holds the mention.
    pub from: usize,
    pub span: Span,
    /// The first few members, from the one that is mentioned.
    members: Vec<usize>,
    length: usize,
}

impl Cycle {
    /// Such as "`A` → `B` → `A`".
    pub fn describe(&self, name: impl Fn(usize) -> String) -> String {
        let mut steps: Vec<_> = self.members.iter().map(|member| name(*member)).collect();
        if self.length > self.members.len() {
            steps.push("…".to_owned());
        }
        steps.push(name(self.members[0]));
        steps.join(" → ")
    }
}

/// The vertices that `roots` reach, each after those it mentions unless a cycle prevents that.
pub(super) fn explore(
    edges: &Edges,
    roots: impl IntoIterator<Item = usize>,
) -> (Vec<usize>, Vec<Cycle>) {
    #[derive(Clone, Copy, PartialEq)]
    enum Progress {
        New,
        OnPathAt(usize),
        Done,
    }
    let mut progress = vec![Progress::New; edges.len()];
    let (mut order, mut cycles) = (Vec::new(), Vec::new());
    for root in roots {
        if progress[root] != Progress::New {
            continue;
        }
        progress[root] = Progress::OnPathAt(0);
        let mut path = vec![(root, edges[root].iter())];
        while let Some((vertex, mentions)) = path.last_mut() {
            let from = *vertex;
            let Some(&(next, span)) = mentions.next() else {
                progress[from] = Progress::Done;
                order.push(from);
                path.pop();
                continue;
            };
            match progress[next] {
                Progress::New => {
                    progress[next] = Progress::OnPathAt(path.len());
                    path.push((next, edges[next].iter()));
                }
                Progress::OnPathAt(place) => {
                    let members =
                        path[place..].iter().take(MOST_NAMED).map(|step| step.0).collect();
                    cycles.push(Cycle { from, span, members, length: path.len() - place });
                }
                Progress::Done => {}
            }
        }
    }
    (order, cycles)
}
