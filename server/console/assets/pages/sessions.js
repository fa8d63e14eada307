import { SERVER, get } from '../api.js';
import { element, update } from '../dom.js';
import { poll } from '../live.js';
import {
  address,
  badge,
  card,
  note,
  number,
  pager,
  sessionLink,
  specName,
  table,
  time,
} from '../parts.js';

/** @typedef {import('../types.js').Session} Session */

/** @param {import('../types.js').Visit} visit */
export async function sessionsPage(visit) {
  const { root, query, identity, signal } = visit;
  const content = element('div', {});
  root.append(element('div', { class: 'title' }, element('h1', {}, 'Sessions'), finder()), content);

  await poll(visit, async () => {
    const page = await get('sessions', { page_token: query.get('page') ?? '' }, signal);
    const { sessions, next_page_token: next } = page;
    const unused = !query.has('page') && !next && sessions.every((each) => each.event_count === 0);
    update(
      content,
      sessions.length > 0 && element('div', { class: 'card' }, sessionTable(sessions)),
      pager('sessions', query, next, ['First page', 'Next page']),
      unused && firstSteps(identity),
    );
  });
}

/**
 * A session's violation count, which links to its violations.
 *
 * @param {Session} session
 */
export function violationCount({ name, violation_count: count }) {
  const href = address('violations', { session: name });
  return count === 0 ? '0' : element('a', { class: 'alarm', href }, number(count));
}

/** @param {Session[]} sessions */
function sessionTable(sessions) {
  return table(sessions, [
    { title: 'Session', cell: (row) => sessionLink(row.name) },
    { title: 'Spec', cell: specName },
    { title: 'State', cell: (row) => badge(row.state) },
    { title: 'Last verdict', cell: (row) => badge(row.verdict) },
    { title: 'Events', style: 'number', cell: (row) => number(row.event_count) },
    { title: 'Violations', style: 'number', cell: violationCount },
    { title: 'Updated', style: 'tight', cell: (row) => time(row.update_time) },
  ]);
}

function finder() {
  const label = 'Go to a session';
  const name = element('input', {
    type: 'search',
    required: true,
    placeholder: label,
    'aria-label': label,
  });
  const form = element('form', {}, name);
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    location.hash = sessionLink(name.value.trim()).hash;
  });
  return form;
}

/** @param {import('../types.js').Identity} identity */
function firstSteps({ anonymous }) {
  const token = anonymous ? '' : ' -H "Authorization: Bearer $TOKEN"';
  /** @type {(text: string, path: string, body: object) => HTMLElement} */
  const step = (text, path, body) => {
    const command = `curl${token} ${SERVER}v1/${path} -d '${JSON.stringify(body)}'`;
    return element('li', {}, text, element('pre', {}, command));
  };
  const events = 'sessions/rally/events';
  return card(
    'Send a first event',
    note('No events have arrived yet. This page updates as they do.'),
    !anonymous && note('Set TOKEN to a token of this tenant with the role admin.'),
    element(
      'ol',
      { class: 'steps' },
      step('Create a session on a spec from the library.', 'sessions', {
        name: 'rally',
        spec: 'ping-pong',
      }),
      step('Send it an event.', events, { type: 'ping', payload: 1 }),
      step('Break the rule that each payload must rise.', events, { type: 'pong', payload: 1 }),
    ),
  );
}
