// Marks the Explorer while the kernel does not answer what the user does in it, as when another
// cell runs. Only the browser can know: the kernel cannot say that it is not listening.

const PATIENCE = 800; // ms

function render({ model, el }) {
  let timer = null;
  const root = () => el.closest(".kn-explorer");

  function ask(event) {
    if (timer !== null || !root()?.contains(event.target)) return;
    timer = setTimeout(() => root()?.toggleAttribute("data-waiting", true), PATIENCE);
    model.send({});
  }

  model.on("msg:custom", () => {
    clearTimeout(timer);
    timer = null;
    root()?.toggleAttribute("data-waiting", false);
  });
  // On the document, since this element has no parent yet.
  const listening = new AbortController();
  for (const kind of ["pointerdown", "keydown", "input"]) {
    document.addEventListener(kind, ask, { capture: true, signal: listening.signal });
  }
  return () => listening.abort();
}

export default { render };
