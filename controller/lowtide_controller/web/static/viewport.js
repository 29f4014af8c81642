// Panning and zooming for the map. Only positions are scaled, so labels and lines keep their size on the screen.

const ZOOM_PER_WHEEL_PX = 0.0015;
const WHEEL_LINE_PX = 30;  // for browsers that report the wheel in lines
const LEAST_ZOOM = 0.5;
const MOST_ZOOM = 40;
const CLICK_SLOP_PX = 4;  // a press that moves further than this is a drag

export class Viewport {
  #element;
  #zoom = 1;
  #panX = 0;
  #panY = 0;
  #press = null;  // while a button is down: where it went down, on what, and whether it has become a drag

  // `onMove` is called when the view has changed, and `onClick` with the element that was clicked.
  constructor(element, onMove, onClick) {
    this.#element = element;
    element.addEventListener("pointerdown", event => this.#startPress(event));
    element.addEventListener("pointercancel", () => this.#press = null);
    element.addEventListener("pointermove", event => {
      if (this.#drag(event)) onMove();
    });
    // The map may be redrawn in the middle of a click, and the browser then sends no click event.
    element.addEventListener("pointerup", () => {
      if (this.#press && !this.#press.isDrag) onClick(this.#press.target);
      this.#press = null;
    });
    element.addEventListener("wheel", event => {
      event.preventDefault();
      this.#zoomAtPointer(event);
      onMove();
    }, {passive: false});
    element.addEventListener("dblclick", () => {
      this.#reset();
      onMove();
    });
  }

  // A function from a point of a drawing of this size to pixels. With no zoom, the drawing fills the element.
  projection([drawingWidth, drawingHeight]) {
    const scaleX = this.#zoom * this.#element.clientWidth / drawingWidth;
    const scaleY = this.#zoom * this.#element.clientHeight / drawingHeight;
    return (x, y) => [this.#panX + scaleX * x, this.#panY + scaleY * y];
  }

  #reset() {
    this.#zoom = 1;
    this.#panX = 0;
    this.#panY = 0;
  }

  #startPress(event) {
    if (event.button !== 0) return;
    this.#press = {x: event.clientX, y: event.clientY, target: event.target, isDrag: false};
    this.#element.setPointerCapture(event.pointerId);
  }

  // Follow the pointer if it is dragging. Returns whether the view has moved.
  #drag(event) {
    const press = this.#press;
    if (!press) return false;
    const movedX = event.clientX - press.x;
    const movedY = event.clientY - press.y;
    if (!press.isDrag && Math.hypot(movedX, movedY) <= CLICK_SLOP_PX) return false;
    this.#press = {...press, x: event.clientX, y: event.clientY, isDrag: true};
    this.#panX += movedX;
    this.#panY += movedY;
    return true;
  }

  // Zoom by a turn of the wheel, keeping what is under the pointer where it is.
  #zoomAtPointer(event) {
    const box = this.#element.getBoundingClientRect();
    const pointerX = event.clientX - box.x;
    const pointerY = event.clientY - box.y;
    const wheelPx = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : WHEEL_LINE_PX * event.deltaY;
    const wanted = this.#zoom * Math.exp(-ZOOM_PER_WHEEL_PX * wheelPx);
    const factor = Math.min(MOST_ZOOM, Math.max(LEAST_ZOOM, wanted)) / this.#zoom;
    this.#zoom *= factor;
    this.#panX = pointerX - factor * (pointerX - this.#panX);
    this.#panY = pointerY - factor * (pointerY - this.#panY);
  }
}
