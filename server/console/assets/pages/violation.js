import { get } from '../api.js';
import { element, update } from '../dom.js';
import { listing, revealMark, specText } from '../listing.js';
import {
  badge,
  card,
  clip,
  code,
  expectations,
  facts,
  note,
  sessionLink,
  specName,
  table,
  time,
  values,
} from '../parts.js';

/** @typedef {import('../types.js').Violation} Violation */

const LONGEST_EVENT = 100_000;

/** @param {import('../types.js').Visit} visit */
export async function violationPage({ root, name, signal }) {
  const { violation, preceding } = await get(`violations/${encodeURIComponent(name)}`, {}, signal);
  const { event, expected, truncated, kind } = violation;
  const text = await specText(violation, signal);
  update(
    root,
    element('h1', {}, `Violation ${violation.id}`),
    facts({
      Kind: badge(kind),
      Session: sessionLink(violation.session),
      [kind === 'incomplete' ? 'After event' : 'Event']: String(violation.seq),
      Time: time(violation.time),
      ...(typeof event?.site === 'string' && { 'Call site': code(event.site) }),
    }),
    element(
      'div',
      { class: 'columns' },
      card('What happened', happened(violation)),
      card(
        kind === 'incomplete' ? 'What was still owed' : 'What was expected',
        expected.length > 0
          ? expectations(expected, truncated)
          : note('The spec allows no more events.'),
      ),
    ),
    card(
      `Spec ${specName(violation)}`,
      listing(
        text,
        expected.map(({ line }) => line),
      ),
    ),
    card('Events before it', preceding.length > 0 ? history(preceding, violation) : note('None.')),
  );
  root.addEventListener('shown', () => revealMark(root));
}

/** @param {Violation} violation */
function happened({ kind, event, matched }) {
  if (kind === 'incomplete') return note('The session was closed before its trace could end.');
  return [
    element('pre', { tabindex: '0' }, clip(fieldsOnLines(event ?? {}), LONGEST_EVENT)),
    matched.length === 0
      ? note('The event matches none of the spec’s event types.')
      : table(matched, [
          { title: 'Matched as', cell: (row) => code(row.event_type) },
          { title: 'Values', cell: (row) => values(row.values) },
        ]),
  ];
}

/**
 * JSON with a line for each field, since a line for each nested value would bury the event.
 *
 * @param {object} event
 */
function fieldsOnLines(event) {
  const lines = Object.entries(event).map(
    (field) => `  ${field.map((it) => JSON.stringify(it)).join(': ')}`,
  );
  return `{\n${lines.join(',\n')}\n}`;
}

/**
 * @param {import('../types.js').PastEvent[]} events
 * @param {Violation} violation
 */
function history(events, { expected }) {
  const cause = events.find(({ seq }) => seq === expected[0]?.since);
  const rows = table(
    events,
    [
      { title: 'Number', style: 'number', cell: (row) => String(row.seq) },
      { title: 'Time', style: 'tight', cell: (row) => time(row.time) },
      { title: 'Verdict', style: 'tight', cell: (row) => badge(row.verdict) },
      { title: 'Event', cell: (row) => code(JSON.stringify(row.event)) },
    ],
    (row) => (row === cause ? 'marked' : undefined),
  );
  return [
    cause && note('The wait for ', code(expected[0].event_type), ' began with the marked event.'),
    rows,
  ];
}
