import { get } from '../api.js';
import { element, update } from '../dom.js';
import { listing, specText } from '../listing.js';
import { poll } from '../live.js';
import { badge, card, expectations, facts, note, number, specName, time } from '../parts.js';
import { violationCount } from './sessions.js';

/** @param {import('../types.js').Visit} visit */
export async function sessionPage(visit) {
  const { root, name, signal } = visit;
  /** @type {{ name: string, text: string | undefined } | undefined} */
  let spec;

  await poll(visit, async () => {
    const session = await get(
      `sessions/${encodeURIComponent(name)}`,
      { max_obligations: 50 },
      signal,
    );
    if (spec?.name !== specName(session)) {
      spec = { name: specName(session), text: await specText(session, signal) };
    }
    const { expected = [], truncated = false } = session.obligations ?? {};
    update(
      root,
      element('h1', {}, `Session ${session.name}`),
      facts({
        State: badge(session.state),
        'Last verdict': badge(session.verdict),
        Events: number(session.event_count),
        Violations: violationCount(session),
        Semantics: session.semantics,
        Updated: time(session.update_time),
      }),
      card(
        'Outstanding obligations',
        expected.length > 0 ? expectations(expected, truncated) : note('No event is owed.'),
      ),
      card(
        `Spec ${spec.name}`,
        listing(
          spec.text,
          expected.map(({ line }) => line),
        ),
      ),
      card(
        'What remains of the spec',
        element('pre', {}, session.residual?.text),
        session.residual?.truncated && note('The rest is cut off.'),
      ),
    );
  });
}
