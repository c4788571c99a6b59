/** Builds the page from nodes, never from markup, so that names and errors stay text. */

/** As many as base.css defines. */
export const LINE_COLOURS = 8;

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} [attributes]
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children) if (child) element.append(child);
  return element;
}

/**
 * @param {string} text
 * @param {() => void} action
 * @param {Record<string, string>} [attributes]
 * @returns {HTMLButtonElement}
 */
export function button(text, action, attributes = {}) {
  const element = h("button", { type: "button", ...attributes }, text);
  element.addEventListener("click", action);
  return element;
}

/**
 * Leaves text that is the same alone, so that it can be selected and copied.
 * @param {Element} element
 * @param {string} text
 * @returns {void}
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Changes only what differs from the new children, so that focus and selection survive.
 * @param {Element} parent
 * @param {Child[]} children
 * @returns {void}
 */
export function patch(parent, ...children) {
  patchChildren(parent, h("div", {}, ...children));
}

/**
 * @param {Node} target
 * @param {Node} model
 * @returns {void}
 */
function patchChildren(target, model) {
  const wanted = [...model.childNodes];
  while (target.childNodes.length > wanted.length) target.lastChild?.remove();
  wanted.forEach((node, at) => {
    const old = target.childNodes[at];
    if (!old) target.appendChild(node);
    else if (old.isEqualNode(node)) return;
    else if (old instanceof Element && node instanceof Element && old.tagName === node.tagName) {
      patchAttributes(old, node);
      patchChildren(old, node);
    } else old.replaceWith(node);
  });
}

/**
 * @param {Element} target
 * @param {Element} model
 * @returns {void}
 */
function patchAttributes(target, model) {
  for (const name of target.getAttributeNames()) {
    if (!model.hasAttribute(name)) target.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (target.getAttribute(name) !== value) target.setAttribute(name, value);
  }
}

/**
 * Makes these the children, and moves only those that are out of place, so that focus survives.
 * @param {Element} parent
 * @param {Element[]} children
 * @returns {void}
 */
export function arrange(parent, children) {
  for (const old of [...parent.children]) if (!children.includes(old)) old.remove();
  children.forEach((child, at) => {
    const there = parent.children[at] ?? null;
    if (there !== child) parent.insertBefore(child, there);
  });
}

/**
 * Handles clicks on the buttons inside `parent` that have this `data-action`. Use it for buttons
 * that `patch` writes: those that it leaves in place would keep an old listener.
 * @param {HTMLElement} parent
 * @param {string} action
 * @param {(data: DOMStringMap) => void} handle
 * @returns {void}
 */
export function onAction(parent, action, handle) {
  parent.addEventListener("click", ({ target }) => {
    const source = target instanceof Element && target.closest(`[data-action="${action}"]`);
    if (source instanceof HTMLElement) handle(source.dataset);
  });
}

/**
 * A button that opens a panel. main.js closes it at Escape, or at a click elsewhere.
 * @param {Child} title
 * @param {HTMLElement} content
 * @param {string} [classes]
 * @returns {HTMLDetailsElement}
 */
export function menu(title, content, classes = "") {
  const summary = h("summary", { class: "button" }, title);
  return h("details", { class: `menu ${classes}` }, summary, h("div", { class: "panel" }, content));
}

/**
 * A dot in the colour of a line.
 * @param {number} colour
 * @returns {HTMLElement}
 */
export function swatch(colour) {
  return h("i", { class: `swatch line-${colour % LINE_COLOURS}` });
}

/**
 * A heading with a Copy button, over a block of text.
 * @param {string} title
 * @param {HTMLElement} text
 * @returns {HTMLElement[]}
 */
export function copyable(title, text) {
  const copy = button("Copy", async () => {
    // The clipboard is closed to a page that came over plain HTTP from another machine.
    getSelection()?.selectAllChildren(text);
    const isCopied = await navigator.clipboard?.writeText(text.textContent ?? "")
      .then(() => true, () => false);
    setText(copy, isCopied ? "Copied" : "Selected");
    setTimeout(() => setText(copy, "Copy"), 2000);
  }, { class: "small" });
  return [h("header", {}, h("h2", {}, title), copy), text];
}
