import { get } from '../api.js';
import { chart, scale } from '../chart.js';
import { element, update } from '../dom.js';
import { follow } from '../live.js';
import {
  address,
  badge,
  code,
  field,
  localTime,
  note,
  pager,
  sessionLink,
  table,
  time,
} from '../parts.js';

/** @typedef {import('../types.js').Violation} Violation */
/** @typedef {Record<'value' | 'session' | 'spec' | 'kind' | 'since' | 'until', string>} Filter */

const PAGE_SIZE = 50;
const HOUR_MS = 3_600_000;

/** @type {Map<string, { label: string, length: number }>} */
const PERIODS = new Map([
  ['15m', { label: 'Last 15 minutes', length: HOUR_MS / 4 }],
  ['1h', { label: 'Last hour', length: HOUR_MS }],
  ['24h', { label: 'Last 24 hours', length: 24 * HOUR_MS }],
  ['7d', { label: 'Last 7 days', length: 7 * 24 * HOUR_MS }],
  ['30d', { label: 'Last 30 days', length: 30 * 24 * HOUR_MS }],
]);

/** @param {import('../types.js').Visit} visit */
export async function violationsPage({ root, query, signal, report }) {
  const [value, session, spec, kind, since, until] = [
    'value',
    'session',
    'spec',
    'kind',
    'since',
    'until',
  ].map((key) => query.get(key) ?? '');
  const chosen = { value, session, spec, kind, since, until };
  const content = element('div', {});
  let newestSeen = Infinity;

  const draw = async () => {
    const filter = resolved(chosen);
    const paging = {
      newest_first: true,
      page_size: PAGE_SIZE,
      page_token: query.get('page') ?? '',
    };
    const [page, figure] = await Promise.all([
      get('violations', { ...filter, ...paging }, signal),
      history(chosen, filter, signal),
    ]);
    const filtered = Object.values(chosen).some(Boolean);
    const list =
      page.violations.length > 0
        ? violationTable(page.violations, newestSeen)
        : note(filtered ? 'No violation meets this filter.' : 'No violations have been recorded.');
    const more = pager('violations', query, page.next_page_token, ['Newest', 'Older']);
    update(content, figure, element('div', { class: 'card' }, list), more);
    newestSeen = page.violations[0]?.id ?? 0;
  };
  await draw();

  const live = element('input', { type: 'checkbox', checked: true });
  let paused = new AbortController();
  const resume = () => {
    paused = new AbortController();
    void follow(
      { signal: AbortSignal.any([signal, paused.signal]), report },
      resolved(chosen),
      draw,
    );
  };
  live.addEventListener('change', () => (live.checked ? resume() : paused.abort()));
  const canChange = !query.has('page');
  if (canChange) resume();

  const toggle = canChange && element('label', { class: 'live' }, live, 'Live');
  const title = element('div', { class: 'title' }, element('h1', {}, 'Violations'), toggle);
  root.append(title, filterForm(chosen), content);
}

/**
 * The filter with a period such as `1h` turned into a moment.
 *
 * @param {Filter} chosen
 */
function resolved(chosen) {
  const period = PERIODS.get(chosen.since);
  return period ? { ...chosen, since: new Date(Date.now() - period.length).toISOString() } : chosen;
}

/**
 * @param {Filter} chosen
 * @param {Filter} filter
 * @param {AbortSignal} signal
 */
async function history(chosen, filter, signal) {
  const [[oldest], [newest]] = await Promise.all(
    [false, true].map(async (newest_first) => {
      const page = await get('violations', { ...filter, newest_first, page_size: 1 }, signal);
      return page.violations;
    }),
  );
  if (!oldest || !newest) return undefined;
  // The server's clock may be ahead of the browser's.
  const now = Math.max(Date.now(), Date.parse(newest.time) + 1);
  const from = Date.parse(filter.since) || undefined;
  const bars = scale(from, Date.parse(oldest.time), Date.parse(filter.until) || now);
  const grouping = { group_by: 'time', bucket_seconds: bars.seconds };
  const counts = await get('violations/counts', { ...filter, ...grouping }, signal);
  return chart(bars, counts, (since, until) => address('violations', { ...chosen, since, until }));
}

/**
 * @param {Violation[]} violations
 * @param {number} newestSeen
 */
function violationTable(violations, newestSeen) {
  /** @param {Violation} violation */
  const link = ({ id }) =>
    element(
      'a',
      { href: address(`violations/${id}`), 'aria-label': `Violation ${id}` },
      String(id),
    );
  /** @param {Violation} violation */
  const event = ({ kind, matched, event }) =>
    kind === 'incomplete' ? badge(kind) : code(matched[0]?.event_type ?? JSON.stringify(event));
  /** @param {Violation} violation */
  const expected = ({ expected: [first, second] }) => [
    first ? code(first.event_type) : 'no more events',
    second && element('span', { class: 'note' }, ' and others'),
  ];
  return table(
    violations,
    [
      { title: 'Id', style: 'number', cell: link },
      { title: 'Time', style: 'tight', cell: (row) => time(row.time) },
      { title: 'Session', cell: (row) => sessionLink(row.session) },
      { title: 'Event', cell: event },
      { title: 'Expected', cell: expected },
    ],
    (row) => (row.id > newestSeen ? 'fresh' : undefined),
  );
}

/** @param {Filter} chosen */
function filterForm(chosen) {
  /** @type {(name: keyof Filter, placeholder: string, type?: string) => HTMLElement} */
  const input = (name, placeholder, type) =>
    element('input', {
      id: name,
      name,
      type,
      placeholder,
      value: chosen[name],
      autocomplete: 'off',
    });
  /** @type {(name: keyof Filter, options: string[][]) => HTMLElement} */
  const select = (name, options) =>
    element(
      'select',
      { id: name, name },
      options.map(([value, label]) =>
        element('option', { value, selected: value === chosen[name] }, label),
      ),
    );

  const periods = [['', 'Any time'], ...[...PERIODS].map(([key, { label }]) => [key, label])];
  if (!periods.some(([key]) => key === chosen.since)) {
    const ends = [chosen.since, chosen.until].map((end) => (end ? localTime(end) : 'now'));
    periods.push([chosen.since, ends.join(' to ')]);
  }
  const kinds = [
    ['', 'Any kind'],
    ['unexpected', 'Unexpected event'],
    ['incomplete', 'Incomplete trace'],
  ];
  const form = element(
    'form',
    { class: 'filters', role: 'search' },
    field('Value', input('value', 'A device, a descriptor, an id…', 'search')),
    field('Session', input('session', 'Any session')),
    field('Spec', input('spec', 'Any spec')),
    field('Kind', select('kind', kinds)),
    field('Time', select('since', periods)),
    element('button', { id: 'apply', class: 'primary' }, 'Filter'),
    Object.values(chosen).some(Boolean) &&
      element('a', { class: 'button', href: address('violations') }, 'Clear'),
  );
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    const entries = [...new FormData(form)].map(([name, text]) => [name, String(text).trim()]);
    const filter = Object.fromEntries(entries);
    const until = filter.since === chosen.since ? chosen.until : '';
    location.hash = address('violations', { ...filter, until });
  });
  form.addEventListener('change', ({ target }) => {
    if (target instanceof HTMLSelectElement) form.requestSubmit();
  });
  return form;
}
