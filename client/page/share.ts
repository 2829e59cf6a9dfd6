/** A result's link and its copy button, or why it has none. */
import type { Problem } from './causes.ts';
import { find } from './dom.ts';
import { showProblem } from './failure.ts';
import { setup } from './setup.ts';
import { wording } from './visit.ts';

export type Sharing =
  | { kind: 'none' | 'saving' }
  | { kind: 'failed'; problem: Problem; retry: () => void }
  | { kind: 'saved'; url: string };

const link = find('#link') as HTMLInputElement;

async function copy(): Promise<void> {
  link.select();
  // A page over plain HTTP has no clipboard, and an embedded one no right to it.
  const byClipboard = await navigator.clipboard?.writeText(link.value).then(
    () => true,
    () => false,
  );
  if (byClipboard || document.execCommand('copy')) find('#copy').textContent = wording.say('copied');
}

export function showSharing(sharing: Sharing): void {
  const failed = sharing.kind === 'failed' ? sharing : undefined;
  const hadFocus = find('#sharing').contains(document.activeElement);
  find('#saving').textContent =
    sharing.kind === 'saving' ? wording.say('saving') : failed ? wording.say('notSaved') : '';
  showProblem('#not-saved', failed?.problem, setup.directoryUrl);
  // This page's token will never be good again.
  const retry = failed?.problem.cause === 'token' ? undefined : failed?.retry;
  Object.assign(find('#save'), { hidden: !retry, onclick: retry });
  link.value = sharing.kind === 'saved' ? sharing.url : '';
  Object.assign(find('#copy'), { textContent: wording.say('copy'), onclick: copy });
  find('#share').hidden = sharing.kind !== 'saved';
  // The button that had it may be gone.
  if (hadFocus) find('#sharing').focus();
}
