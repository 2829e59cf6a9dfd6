import { Admission } from '../../server/admission/admission.ts';
import { AdmissionState } from '../../server/admission/state.ts';
import { defaultSettings, type Settings } from '../../server/settings/table.ts';

/** Admission without a server, on a clock that the test moves. */
export function rigAdmission(limits: Partial<Settings>, clock = { nowMs: Date.parse('2030-01-01T12:00:00Z') }) {
  const settings = { ...defaultSettings(), ...limits };
  const state = new AdmissionState(AdmissionState.allocate(settings.max_sockets), () => clock.nowMs);
  const admission = new Admission(settings, state);
  /** One connection that moves `bytes`. Gives the refusal, or 'ok'. */
  const visit = (address: string, bytes = 0, isOfManyRequests = false) => {
    const client = admission.admit(address);
    if (typeof client === 'string') return client;
    const endPart = admission.tests.begin(client.key, { isOfManyRequests });
    admission.charge(client, bytes);
    endPart();
    admission.release(client);
    return 'ok';
  };
  return { admission, state, clock, visit };
}
