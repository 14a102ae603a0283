// A page opened from disk may start a worker only from memory. The search is the only worker, and
// scripts/site_hooks.py fills in its code.
if (location.protocol === "file:") {
  const code = new Blob([SEARCH_WORKER_CODE], { type: "text/javascript" });
  window.Worker = class extends Worker {
    constructor() {
      super(URL.createObjectURL(code));
    }
  };
}
