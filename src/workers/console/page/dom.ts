// The only way that anything gets onto the page: strings always become text nodes, never markup.

export type Child = Node | string | false | null | undefined;

/** A name that begins with `--` sets a CSS variable. `data-key` tells `show` which element is which. */
type Attributes = Record<string, string | number | false>;

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

function fill<Made extends HTMLElement | SVGElement>(
  element: Made,
  attributes: Attributes,
  children: Child[],
): Made {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false) continue;
    if (name.startsWith('--')) element.style.setProperty(name, String(value));
    else element.setAttribute(name, String(value));
  }
  element.append(...nodes(children));
  return element;
}

function nodes(children: Child[]): Node[] {
  return children.flatMap((child) => (child ? [typeof child === 'string' ? new Text(child) : child] : []));
}

export function byId<Kind extends HTMLElement>(id: string, kind: new () => Kind): Kind {
  const element = document.getElementById(id);
  if (element instanceof kind) return element;
  throw new Error(`the page has no #${id}`);
}

export function part(id: string): HTMLElement {
  return byId(id, HTMLElement);
}

/** Changes only what differs, so that focus, selection and scrolling survive a refresh. */
export function show(parent: Node, ...children: Child[]): void {
  const spare = [...parent.childNodes];
  const wanted = nodes(children).map((fresh) => {
    const index = spare.findIndex((old) => old.nodeName === fresh.nodeName && keyOf(old) === keyOf(fresh));
    const [old] = index < 0 ? [] : spare.splice(index, 1);
    if (old !== undefined && !old.isEqualNode(fresh)) update(old, fresh);
    return old ?? fresh;
  });
  for (const old of spare) old.remove();
  wanted.forEach((node, index) => {
    const present = parent.childNodes[index] ?? null;
    if (present !== node) parent.insertBefore(node, present);
  });
}

function keyOf(node: Node): string | null {
  return node instanceof Element ? node.getAttribute('data-key') : null;
}

function update(old: Node, fresh: Node): void {
  if (!isStyled(old) || !isStyled(fresh)) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    // The content security policy forbids the attribute, but not the property.
    if (name === 'style') old.style.cssText = value;
    else if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  show(old, ...fresh.childNodes);
}

function isStyled(node: Node): node is HTMLElement | SVGElement {
  return node instanceof HTMLElement || node instanceof SVGElement;
}

/** Hears clicks on whatever has `data-NAME` inside `parent`, since `show` keeps no new element's listeners. */
export function onClick(parent: HTMLElement, name: string, listener: (value: string) => void): void {
  parent.addEventListener('click', (event) => {
    const value = (event.target as Element).closest(`[data-${name}]`)?.getAttribute(`data-${name}`);
    if (typeof value !== 'string' || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    listener(value);
  });
}
