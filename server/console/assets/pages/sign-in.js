import { keepCredentials } from '../api.js';
import { element } from '../dom.js';
import { field, note } from '../parts.js';

/** What an HTTP header can carry. */
const PRINTABLE = '[ -~]*';

/**
 * @param {string} problem Why the last token was refused, if there was one.
 * @param {() => void} onSignIn
 */
export function signInForm(problem, onSignIn) {
  const token = element('input', {
    id: 'token',
    type: 'password',
    required: true,
    pattern: PRINTABLE,
  });
  const tenant = element('input', { placeholder: 'default', pattern: PRINTABLE });
  const form = element(
    'form',
    { class: 'card sign-in' },
    element('h1', {}, 'Sign in'),
    note('This server needs a token with the role read or admin. Only this tab keeps it.'),
    problem && element('p', { class: 'problem', role: 'alert' }, problem),
    field('Token', token),
    field('Tenant (with the server’s admin token only)', tenant),
    element('button', { class: 'primary' }, 'Sign in'),
  );
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    keepCredentials({ token: token.value.trim(), tenant: tenant.value.trim() });
    onSignIn();
  });
  return form;
}
