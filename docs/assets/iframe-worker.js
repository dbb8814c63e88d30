// Browsers refuse web workers to a page that was opened from disk, and the search runs in one. This
// stand-in runs the worker's script in a hidden frame. The theme would otherwise fetch one from the
// network; it recognises this one by the file's name and by the name IFrameWorker.
if (location.protocol === "file:") {
  window.Worker = window.IFrameWorker = class extends EventTarget {
    #loaded;

    constructor(url) {
      super();
      const frame = Object.assign(document.createElement("iframe"), { hidden: true });
      const scope = document.body.appendChild(frame).contentWindow;
      const load = (src) =>
        new Promise((onload, onerror) => {
          const script = scope.document.createElement("script");
          scope.document.head.append(Object.assign(script, { src, onload, onerror, async: false }));
        });
      scope.importScripts = (...urls) => Promise.all(urls.map(load));
      scope.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
      this.#loaded = load(url).then(() => scope);
    }

    async postMessage(data) {
      (await this.#loaded).dispatchEvent(new MessageEvent("message", { data }));
    }
  };
}
