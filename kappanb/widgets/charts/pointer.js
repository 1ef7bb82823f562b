// Tells the kernel where the pointer is along the charts, and shows the values that it answers with.

const INTERVAL = 50; // ms between messages

function element(tag, name, parent, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.className = name;
  made.textContent = text;
  return made;
}

function render({ model, el }) {
  const hairline = element("div", "kn-hairline", el);
  const box = element("div", "kn-values tex2jax_ignore mathjax_ignore", el);
  let place = null;
  let timer = null;

  function send() {
    timer = null;
    model.set("place", place);
    model.save_changes();
  }

  // To the right of the hairline, where there is room
  function placeBox() {
    const x = hairline.offsetLeft;
    const fits = x + 14 + box.offsetWidth < el.offsetWidth;
    box.style.left = `${fits ? x + 14 : x - 14 - box.offsetWidth}px`;
  }

  function move(event) {
    const stack = el.parentElement;
    const figure = event.type === "pointermove" && event.target.closest?.(".kn-figure");
    let found = null;
    if (figure && stack?.contains(figure)) {
      const [left, right] = model.get("margins");
      const [whole, own] = [stack, figure].map((each) => each.getBoundingClientRect());
      const along = (event.clientX - own.left - left) / (own.width - left - right);
      if (along >= 0 && along <= 1) {
        found = [[...stack.querySelectorAll(".kn-figure")].indexOf(figure), along];
        const [x, y] = [event.clientX - whole.left, event.clientY - whole.top];
        hairline.style.left = `${x}px`;
        placeBox();
        box.style.top = `${Math.max(Math.min(y + 14, whole.height - box.offsetHeight), 0)}px`;
      }
    }
    el.classList.toggle("kn-pointing", found !== null);
    if (found || place) timer ??= setTimeout(send, INTERVAL);
    place = found;
  }

  function fill() {
    box.replaceChildren();
    for (const [label, value, colour] of model.get("rows")) {
      element("span", "kn-swatch", box).style.background = colour;
      element("span", "", box, label);
      element("b", "", box, value);
    }
    placeBox();
  }

  // On the document, since this element has no parent yet.
  const listening = new AbortController();
  const options = { capture: true, passive: true, signal: listening.signal };
  document.addEventListener("pointermove", move, options);
  document.documentElement.addEventListener("pointerleave", (event) => {
    if (event.target === document.documentElement) move(event);
  }, options);
  model.on("change:rows", fill);
  return () => listening.abort();
}

export default { render };
