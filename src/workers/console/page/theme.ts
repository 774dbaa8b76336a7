import { part, show } from './dom.js';

const KEY = 'branchline-theme';

/** Follows the system's theme until the button is pressed, and then remembers the choice. */
export function offerThemes(): void {
  const system = matchMedia('(prefers-color-scheme: dark)');
  const root = document.documentElement;
  const other = (): string =>
    (root.dataset.theme ?? (system.matches ? 'dark' : 'light')) === 'dark' ? 'light' : 'dark';
  const label = (): void => show(part('theme'), other() === 'dark' ? 'Dark' : 'Light');
  const saved = storage()?.getItem(KEY);
  if (saved === 'dark' || saved === 'light') root.dataset.theme = saved;
  part('theme').addEventListener('click', () => {
    root.dataset.theme = other();
    storage()?.setItem(KEY, root.dataset.theme);
    label();
  });
  system.addEventListener('change', label);
  label();
}

/** A browser that blocks site data throws at the mere mention of it. */
function storage(): Storage | undefined {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}
