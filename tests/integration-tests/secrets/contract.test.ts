import { secretsContract } from '../../support/secrets/contract.ts';
import { newSqlite } from '../../support/sqlite.ts';

secretsContract(newSqlite);
