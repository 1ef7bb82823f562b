function render({ el }) {
  const button = el.appendChild(document.createElement("button"));
  button.className = "jupyter-widgets jupyter-button widget-button kn-button";
  button.innerHTML = '<i class="fa fa-expand"></i>Full screen';
  button.hidden = !document.fullscreenEnabled;
  button.addEventListener("click", () => {
    if (document.fullscreenElement) document.exitFullscreen();
    else el.closest(".kn-explorer").requestFullscreen();
  });
}

export default { render };
