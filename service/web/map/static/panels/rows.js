// Lists whose rows change while they are in use. Each is one stop for Tab, and Up and Down move within it.

export class Rows {
  #nodes = new Map(); // by key
  #pointing = false;

  // Each row that `make(key)` gives holds one button.
  constructor(parent, make) {
    Object.assign(this, { parent, make });
    parent.onpointerenter = (event) => (this.#pointing = event.pointerType === "mouse");
    parent.onpointerleave = () => (this.#pointing = false);
    parent.addEventListener("focusin", ({ target }) => this.#tabTo(target));
    parent.onkeydown = (event) => {
      const buttons = this.#buttons();
      const at = buttons.indexOf(event.target);
      const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: buttons.length - 1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      buttons[to]?.focus();
    };
  }

  get inUse() {
    return this.#nodes.size > 0 && (this.#pointing || this.parent.querySelector(":focus-visible") !== null);
  }

  node(key) {
    return this.#nodes.get(key);
  }

  show(keys) {
    const focused = document.activeElement;
    const at = this.#buttons().indexOf(focused);
    const nodes = new Map(keys.map((key) => [key, this.#nodes.get(key) ?? this.make(key)]));
    for (const [key, node] of this.#nodes) if (!nodes.has(key)) node.remove();
    let next = this.parent.firstChild;
    for (const node of nodes.values()) {
      if (node === next) next = next.nextSibling;
      else this.parent.insertBefore(node, next);
    }
    this.#nodes = nodes;
    const buttons = this.#buttons();
    if (at >= 0) (focused.isConnected ? focused : (buttons[at] ?? buttons.at(-1)))?.focus({ preventScroll: true });
    this.#tabTo(buttons.includes(document.activeElement) ? document.activeElement : buttons[0]);
  }

  choose(key) {
    for (const [each, node] of this.#nodes) node.querySelector("button").ariaCurrent = each === key ? "true" : null;
  }

  #buttons() {
    return [...this.parent.querySelectorAll("button")];
  }

  #tabTo(stop) {
    for (const button of this.#buttons()) button.tabIndex = button === stop ? 0 : -1;
  }
}
