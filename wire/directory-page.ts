/** What a directory tells its page, within the page. */

/** A server that the browser may try. */
export interface Candidate {
  id: string;
  name: string;
  /** Its test page. */
  url: string;
  /** From the directory's page, the link that opens it. */
  href: string;
}

export interface DirectorySetup {
  candidates: Candidate[];
  /** The visitor has searched, or turned a page. */
  isBrowsing: boolean;
}
