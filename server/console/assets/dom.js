// Builds elements. Strings become text nodes and nothing here parses markup, so users' text stays
// text.

/** @typedef {import('./types.js').Child} Child */

/** Characters that would hide or reorder the text around them. */
const INVISIBLE = /[^\P{Cc}\n\t]|\p{Bidi_Control}/gu;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | boolean | undefined>} attributes
 * @param {Child[]} children
 */
export function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false)
      node.setAttribute(name, value === true ? '' : value);
  }
  node.append(...flatten(children));
  return node;
}

/**
 * Gives a container new children, unless they equal the old. The link that had the focus keeps it.
 *
 * @param {HTMLElement} container
 * @param {Child[]} children
 */
export function update(container, ...children) {
  const fresh = [...element('div', {}, children).childNodes];
  const old = [...container.childNodes];
  const focused = document.activeElement;
  const place = container.contains(focused) ? placeOf(focused) : undefined;
  fresh.forEach((node, index) => {
    if (!old[index]) container.append(node);
    else if (!node.isEqualNode(old[index])) old[index].replaceWith(node);
  });
  for (const node of old.slice(fresh.length)) node.remove();
  if (place && !focused?.isConnected) {
    const twin = [...container.querySelectorAll('a')].find((link) => placeOf(link) === place);
    twin?.focus({ preventScroll: true });
  }
}

/** @param {Element | null} link */
function placeOf(link) {
  const row = link?.closest('tr')?.querySelector('a');
  return `${row?.getAttribute('href')} ${link?.getAttribute('href')}`;
}

/**
 * @param {Child[]} children
 * @returns {(Node | string)[]}
 */
function flatten(children) {
  return children.flatMap((child) => {
    if (Array.isArray(child)) return flatten(child);
    if (typeof child === 'string') return child.replace(INVISIBLE, spell);
    return child || [];
  });
}

/** @param {string} character */
function spell(character) {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
