// Tells the kernel how large its parent is, once that has settled.

const DELAY = 120; // ms

function render({ model, el }) {
  let timer = null;

  function send() {
    if (!el.offsetWidth) return; // it is hidden
    model.set("size", [el.offsetWidth, el.offsetHeight]);
    model.save_changes();
  }

  const observer = new ResizeObserver(() => {
    clearTimeout(timer);
    timer = setTimeout(send, DELAY);
  });
  observer.observe(el);
  return () => {
    clearTimeout(timer);
    observer.disconnect();
  };
}

export default { render };
