// The API key, and the dialogue that asks for it. It lasts as long as the tab.

const STORED_AS = "tonewave-key";
const dialog = document.querySelector("#key");
const input = dialog.querySelector("input");
const changeButton = document.querySelector("#change-key");

let key = "";
let answer = null;

function withStorage(use) {
  try {
    use(sessionStorage);
  } catch {
    // Storage is blocked, so the key will last only until the page is loaded again.
  }
}

export const currentKey = () => key;

/** Resolves to whether a key was given. Callers at the same time share one dialogue. */
export function askForKey(fault = "") {
  answer ??= new Promise((resolve) => {
    dialog.querySelector(".fault").textContent = fault;
    dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) key = input.value.trim();
      withStorage((storage) => storage.setItem(STORED_AS, key));
      input.value = "";
      answer = null;
      resolve(given);
    };
    changeButton.hidden = false;
    dialog.showModal();
  });
  return answer;
}

withStorage((storage) => (key = storage.getItem(STORED_AS) ?? ""));
changeButton.hidden = !key;
changeButton.addEventListener("click", () => askForKey());
dialog.querySelector(".cancel").addEventListener("click", () => dialog.close());
